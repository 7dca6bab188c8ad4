"""What DTs carry. Judged only once cab data shows that the units use the assumed layout."""

from railbench._link import brief_hex
from railbench._rules import Checker
from railbench.bus._checker.rules import Frame
from railbench.bus._frames import ATPS, read_payload


class CabLayer:
    def __init__(self, judge: Checker) -> None:
        self._judge = judge
        self.cab: dict[str, int] | None = None
        self._awaited: int | None = None  # the acknowledgement for the inputs last sent
        self._is_due = False

    def forget(self) -> None:
        self._awaited = None
        self._is_due = False

    def add_bp(self, bp: Frame) -> None:
        if self._is_due and self._judge.fails("input-ack", False):
            self._judge.report("input-ack", bp.src, "acknowledgement", "none", str(self._awaited))
            self.forget()
        self._is_due = self._awaited is not None

    def add_data(self, frame: Frame) -> None:
        judge, meaning = self._judge, read_payload(frame.payload)
        from_atp = frame.src in ATPS
        if meaning and from_atp and "cab" in meaning:
            self.cab = meaning["cab"]
        if not self.cab:
            return
        is_sound = meaning is not None and (not meaning or ("inputs" in meaning) != from_atp)
        if judge.fails("payload", is_sound):
            judge.report(
                "payload", frame.src, "payload", brief_hex(frame.payload, 8), "a known one"
            )
        elif meaning and meaning.get("inputs"):
            self._awaited = (meaning["inputs"][-1]["number"] + 1) % 256
        elif meaning and "next_input" in meaning and self._awaited is not None:
            found = meaning["next_input"]
            if judge.fails("input-ack", found == self._awaited):
                judge.report("input-ack", frame.src, "next input", str(found), str(self._awaited))
            self.forget()
