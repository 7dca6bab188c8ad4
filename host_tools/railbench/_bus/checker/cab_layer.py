"""What DTs carry. Judged only once cab data shows that the units use the assumed layout."""

from railbench._bus.frames import ATPS, Frame, read_payload
from railbench._link import Checker, Messages, brief_hex
from railbench._output import Phrase, joined

# An input may come just after the ATP has built its next slot.
_SLOTS_TO_ACKNOWLEDGE = 2

# Of our own dictionary: its signals, and the names of their values.
_WORDS: dict[str, str] = {
    word: word
    for word in (
        Phrase("speed"),
        Phrase("permitted speed"),
        Phrase("target speed"),
        Phrase("target distance"),
        Phrase("mode"),
        Phrase("brake"),
        Phrase("notices"),
        Phrase("standby"),
        Phrase("full supervision"),
        Phrase("on sight"),
        Phrase("shunting"),
        Phrase("trip"),
        Phrase("released"),
        Phrase("service"),
        Phrase("emergency"),
        Phrase("none"),
        Phrase("tunnel"),
        Phrase("neutral section"),
        Phrase("tunnel and neutral section"),
    )
}


def cab_text(dictionary: Messages, cab: Frame) -> str:
    """As our dictionary describes it, but in words that can be translated."""
    parts = []
    for name, value in dictionary.read(cab.payload, (cab.src[:3],)).items():
        label = name.replace("_", " ")
        shown = dictionary.describe({name: value}).removeprefix(f"{label} ")
        parts.append(joined(" ", (_WORDS.get(word, word) for word in (label, shown))))
    return joined(", ", parts)


class CabLayer:
    def __init__(self, judge: Checker) -> None:
        self._judge = judge
        self.cab: Frame | None = None  # the latest with cab data
        self._awaited: dict[int, int] = {}  # BPs since each was earned, the oldest first
        self._acknowledged: int | None = None

    def forget(self) -> None:
        self._awaited.clear()
        self._acknowledged = None

    def add_bp(self, bp: Frame) -> None:
        for awaited, age in self._awaited.items():
            if age == _SLOTS_TO_ACKNOWLEDGE and self._judge.fails("input-ack", False):
                self._judge.report(
                    "input-ack", bp.src, Phrase("acknowledgement"), Phrase("none"), str(awaited)
                )
                self.forget()
                break
            self._awaited[awaited] += 1

    def add_data(self, frame: Frame) -> None:
        judge, meaning = self._judge, read_payload(frame.payload)
        from_atp = frame.src in ATPS
        if meaning and from_atp and "cab" in meaning:
            self.cab = frame
        if not self.cab:
            return
        is_sound = meaning is not None and (not meaning or ("inputs" in meaning) != from_atp)
        if judge.fails("payload", is_sound):
            judge.report(
                "payload",
                frame.src,
                Phrase("payload"),
                brief_hex(frame.payload, 8),
                Phrase("a known one"),
            )
        elif meaning and meaning.get("inputs"):
            self._awaited.setdefault((meaning["inputs"][-1]["number"] + 1) % 256, 0)
        elif meaning and "next_input" in meaning:
            self._on_acknowledgement(frame.src, meaning["next_input"])

    def _on_acknowledgement(self, atp: str, found: int) -> None:
        awaited = list(self._awaited)
        if found in awaited:
            self._judge.checked["input-ack"] += 1
            for settled in awaited[: awaited.index(found) + 1]:
                del self._awaited[settled]
        elif awaited and self._acknowledged != found and self._judge.fails("input-ack", False):
            self._judge.report("input-ack", atp, Phrase("next input"), str(found), str(awaited[-1]))
            self.forget()
        self._acknowledged = found
