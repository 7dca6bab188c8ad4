"""Stores what was heard on the bus as pcapng."""

import json
from typing import BinaryIO

from railbench._settings import Values, bus_settings, frame_profile
from railbench.bus._framing import Framer
from railbench.capture._pcapng import PcapngWriter
from railbench.capture._records import Packetizer, Record

LINK_TYPE = 147  # USER0


class Recorder:
    def __init__(self, file: BinaryIO, bus: Values, profile: Values, resolution_us: int) -> None:
        settings = bus_settings(bus)
        # With these in the file, nobody has to remember how the bus was set up.
        description = {"format": 1, "resolution_us": resolution_us, "bus": bus, "profile": profile}
        self.writer = PcapngWriter(file, LINK_TYPE, settings.baud, json.dumps(description))
        char_ns = settings.char_bits * 10**9 // settings.baud
        self._packetizer = Packetizer(Framer(frame_profile(profile)), char_ns)

    def hear(self, record: Record) -> None:
        for packet in self._packetizer.feed(record):
            self.writer.write(packet)

    def finish(self) -> None:
        for packet in self._packetizer.finish():
            self.writer.write(packet)
