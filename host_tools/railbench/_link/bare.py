"""Frames that are neither the bus's nor KRS's. Only their framing is known, and judged."""

import re
from collections import Counter, defaultdict
from pathlib import Path
from typing import Any

from atpbus._layout import Layout
from atpbus._table import Table
from railbench._capture import LineSettings
from railbench._files import InputError
from railbench._link.dictionary import read_dictionary
from railbench._link.envelope import Envelope
from railbench._link.link import Description, SerialLink, brief_hex, framing_rules
from railbench._link.messages import Signals
from railbench._link.packets import GAP, Packet
from railbench._link.policy import ASSUMED, Policy
from railbench._link.rules import Checker
from railbench._output import Phrase, Summary, count_table

_UNTYPED = "frame"
_OTHERS = Phrase("others")
_MOST_TYPES = 16  # in a table


class BareLink(SerialLink):
    """Raises ConfigError."""

    name = "frames"
    title: str = Phrase("serial link")
    link_type = 149  # USER2
    directions = ("TX", "RX")

    def __init__(self, values: dict[str, Any], baud: int | None = None) -> None:
        self.settings = {"profile": values}
        table = Table(values)
        if table.version(2) < 2:
            raise table.error("format", "bare frames need format = 2, and a frame.layout")
        table.choice("link", "frames", ("frames",))
        self.envelope = Envelope(Layout(table))
        line = table.table("line")
        own_baud = line.number("baud", 9600, 50, 4_000_000)
        parity = line.choice("parity", "none", ("none", "even", "odd"))
        self.line = LineSettings(baud or own_baud, parity, line.number("stop_bits", 1, 1, 2))
        line.finish()
        table.finish()

    def use_dictionary(self, path: Path) -> None:
        has_types = "type" in self.envelope.layout.at
        self.dictionary = read_dictionary(path, self._read_sender, has_types)

    def _read_sender(self, text: str, place: str) -> str:
        """An address as `decode` shows it, or a channel's name in capitals."""
        has_src = "src" in self.envelope.layout.at
        if re.fullmatch(r"0[xX][0-9a-fA-F]{1,2}", text):
            if not has_src:
                raise InputError(f"{place}: source {text}: the profile's layout has no src")
            return f"0x{int(text, 16):02X}"
        if has_src and re.fullmatch(r"[0-9]+|[0-9a-fA-F]{2}|0[xX].*", text):
            raise InputError(f"{place}: source {text!r}: write an address in hex, such as 0x1A")
        return text.upper()

    def signals(self, packet: Packet) -> tuple[str, Signals]:
        if packet.fault or not self.dictionary:
            return "", {}
        _, kind, _, src, data = self.envelope.open(packet.data)
        address = "" if src is None else f"0x{src:02X}"
        values = self.dictionary.read(data, (address, packet.channel.upper()), kind) if data else {}
        return address or packet.channel, values

    def fields(self, packet: Packet) -> dict[str, Any]:
        fields = super().fields(packet)
        if self.dictionary and (values := self.signals(packet)[1]):
            fields["signals"] = values
        return fields

    def recognises(self, frame: bytes) -> bool:
        return True

    def frame_fields(self, frame: bytes) -> dict[str, Any]:
        seq, kind, dst, src, data = self.envelope.open(frame)
        fields = {"type": _UNTYPED if kind is None else f"0x{kind:02X}", "seq": seq}
        ends = {
            name: f"0x{code:02X}" for name, code in (("src", src), ("dst", dst)) if code is not None
        }
        return {**fields, **ends, "payload": data.hex()}

    def describe_frame(self, packet: Packet) -> Description:
        fields = self.frame_fields(packet.data)
        words = [f"to {fields['dst']}"] if "dst" in fields else []
        words += [f"seq {fields['seq']:<3}"] if fields["seq"] is not None else []
        if self.dictionary and (values := self.signals(packet)[1]):
            words.append(self.dictionary.describe(values))
        else:
            words.append(brief_hex(bytes.fromhex(fields["payload"])))
        text = "  ".join(words).rstrip()
        return Description(packet.channel or fields.get("src", "line"), fields["type"], text)


class BareChecker(Checker):
    def __init__(self, link: BareLink, resolution_ns: int | None, policy: Policy) -> None:
        super().__init__(framing_rules(ASSUMED), resolution_ns, policy)
        self._link = link
        self._counts: defaultdict[str, Counter[str]] = defaultdict(Counter)

    def check_frame(self, packet: Packet) -> None:
        self.known_frames += 1
        self._link.judge_intact(self)
        counts, kind = self._counts[packet.channel], self._link.frame_fields(packet.data)["type"]
        counts[kind if kind in counts or len(counts) < _MOST_TYPES else _OTHERS] += 1

    def check_faulty(self, packet: Packet) -> None:
        self._link.judge_faulty(self, packet)
        if packet.fault != GAP:
            self._counts[packet.channel][packet.fault] += 1

    def summaries(self) -> list[Summary]:
        return [count_table(self._counts)]
