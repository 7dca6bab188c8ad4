"""A model of an MMI that links, keeps what it is sent, and has nothing to say."""

from railbench.testing import BusFrame, ModelPort


class PlainMmi:
    def __init__(self, port: ModelPort) -> None:
        self.received: list[bytes] = []
        self._port = port
        self._atp = ""
        self._linked_until = 0.0
        port.on_frame = self._hear

    def _hear(self, frame: BusFrame) -> None:
        port = self._port
        if frame.type == "CR" and frame.src.startswith("atp"):
            self._atp = frame.src if frame.dst == port.role else ""
            self._linked_until = frame.end + 0.11
            if self._atp:
                port.after(0.002, lambda: port.send("CC", frame.src))
        elif (frame.src, frame.dst) == (self._atp, port.role) and frame.start < self._linked_until:
            self._linked_until = frame.end + 0.295
            if frame.type == "BP":
                port.after(0.1, lambda: port.send("DT", frame.src))
            else:
                self.received.append(frame.payload)


def setup(port: ModelPort) -> PlainMmi:
    return PlainMmi(port)
