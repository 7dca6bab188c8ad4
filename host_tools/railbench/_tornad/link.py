"""TORNAD as a link. A packet's detail is its decoded frame."""

from collections.abc import Iterable, Iterator
from typing import Any

from railbench._capture import Capture, Record
from railbench._link import (
    GAP,
    UNFRAMED_LANE,
    Description,
    Link,
    Messages,
    Packet,
    Signals,
    brief_hex,
    in_order,
)
from railbench._output import Phrase
from railbench._tornad.devices import Devices
from railbench._tornad.frames import Frame, decode_frame
from railbench._tornad.mac import is_from_the_source, mac_of
from railbench._tornad.reassembly import Reassembler
from railbench._tornad.sources import llc_frames

_OTHERS: str = Phrase("others")


class TornadLink(Link):
    name = "tornad"
    title: str = Phrase("TORNAD network")

    def __init__(self, capture: Capture, devices: Devices, dictionary: Messages | None) -> None:
        self._capture = capture
        self.devices = devices
        self.dictionary = dictionary

    def packets(self, records: Iterable[Record], resolution_ns: int | None) -> Iterator[Packet]:
        reassembler = Reassembler()
        for record in llc_frames(records, self._capture):
            time, data, channel, gap = record
            if gap:
                yield Packet(time, b"", channel, GAP, gap)
            else:
                frame = decode_frame(data, time, reassembler)
                frame.mac = mac = mac_of(record)
                if "device" in mac and is_from_the_source(mac, frame.clnp.get("source", "")):
                    self.devices.learn(frame.clnp["source"], mac["device"])
                yield Packet(time, data, channel, next(iter(frame.faults), ""), frame)
        if count := reassembler.unfinished():
            self._capture.notes.append(
                f"{self._capture.path}: it ends amid {count} segmented units"
            )

    def fields(self, packet: Packet) -> dict[str, Any]:
        if packet.fault == GAP:
            return {"type": None, "seq": None}
        frame: Frame = packet.detail
        fields: dict[str, Any] = {"type": frame.type, "seq": frame.clnp.get("unit")}
        for short, long in (("src", "source"), ("dst", "destination")):
            if (address := frame.clnp.get(long)) is not None:
                fields[short] = self.devices.name(address)
                fields[long] = self.devices.fields(address)
        fields |= {"llc": frame.llc, "clnp": frame.clnp}
        if frame.transport:
            fields["transport"] = frame.transport[-1]
        fields["payload"] = frame.payload.hex()
        if frame.missing_bytes != 0:
            fields["missing_bytes"] = frame.missing_bytes
        rarer = {
            "mac": frame.mac,
            "concatenated": frame.transport[:-1],
            "reassembled": frame.is_reassembled,
            "surplus_bytes": frame.surplus_bytes,
            "faults": frame.faults and {str(k): str(v) for k, v in frame.faults.items()},
            "variables": self._read(frame, is_named=False),
            "signals": self._read(frame),
        }
        return fields | {name: value for name, value in rarer.items() if value}

    def describe(self, packet: Packet) -> Description:
        if packet.fault == GAP:
            return Description(UNFRAMED_LANE, GAP, packet.detail)
        frame: Frame = packet.detail
        clnp, lane, words = frame.clnp, UNFRAMED_LANE if packet.fault else _OTHERS, []
        if "source" in clnp:
            lane = self.devices.name(clnp["source"])
            words.append(f"to {self.devices.name(clnp['destination'])}")
        if frame.is_inactive:
            words.append("inactive subset")
        if "train_set" in frame.mac:
            words.append(f"set {frame.mac['train_set']}")
        words += [f"{key} {clnp[key]}" for key in ("unit", "priority") if key in clnp]
        if frame.type == "segment":
            words.append(f"from byte {clnp['segment_offset']}")
        is_read = "source" in clnp or frame.is_inactive
        words.append(f"{len(frame.payload)} bytes" if is_read else brief_hex(packet.data))
        words += [f"{fault}: {detail}" for fault, detail in frame.faults.items()]
        words += [f"{n}={'n/a' if v is None else v}" for n, v in self._read(frame).items()]
        return Description(lane, frame.type, "  ".join(words))

    def layers(self, packet: Packet) -> Iterator[str]:
        frame = packet.detail
        if isinstance(frame, Frame):
            units = (("Transport", unit) for unit in frame.transport)
            for name, fields in (
                ("MAC", frame.mac),
                ("LLC", frame.llc),
                ("CLNP", frame.clnp),
                *units,
            ):
                if fields:
                    yield f"{name}: {_spelt(fields)}"
            if frame.payload:
                yield f"Payload: {brief_hex(frame.payload, len(frame.payload))}"

    def signals(self, packet: Packet) -> tuple[str, Signals]:
        frame = packet.detail
        if isinstance(frame, Frame) and (values := self._read(frame)):
            return _OTHERS if frame.is_inactive else self.devices.name(frame.clnp["source"]), values
        return "", {}

    def _read(self, frame: Frame, is_named: bool = True) -> Signals:
        if not self.dictionary or not frame.is_datagram:
            return {}
        address = frame.clnp.get("source", "")
        senders = address, *(self.devices[address].designations if address in self.devices else ())
        found = in_order(self.dictionary.matching(frame.payload, senders))
        return {signal.name: signal.read(frame.payload, is_named) for signal in found}


def _spelt(fields: dict[str, Any]) -> str:
    words = []
    for name, value in fields.items():
        if name == "options":
            words += [f"option {o['code']:02X} ({o['name']}) {o['value'].upper()}" for o in value]
        elif name in ("dsap", "ssap", "control", "protocol", "type_code", "code", "unit"):
            words.append(f"{name} 0x{value:02X}")
        elif value is not False:
            words.append(name if value is True else f"{name} {value}")
    return ", ".join(words).replace("_", " ")
