"""Gives each role a code, from the guesses, and lists the codes for people."""

from collections import Counter
from collections.abc import Iterator, Mapping

from railbench._analysis.detection.findings import Conclusion, Confidence, hex_byte

Guesses = dict[str, tuple[int, str]]  # by role: its code, and why


def role_conclusions(
    section: str, guesses: Guesses, counts: Counter[int], defaults: Mapping[str, int]
) -> Iterator[Conclusion]:
    """A role that was not seen keeps its default code, or else gets one that nothing uses."""
    noun = "Type" if section == "types" else "Address"
    roles = {code: (role, why) for role, (code, why) in guesses.items()}
    for code, count in counts.most_common():
        role, why = roles.get(code, ("unknown", "no role fits"))
        settings = {f"{section}.{role}": code} if code in roles else {}
        evidence = f"{count} seen; {why}"
        confidence: Confidence = "guess" if settings else "undecided"
        yield Conclusion(f"{noun} {hex_byte(code)}", role, confidence, evidence, settings)
    free = (code for code in range(255, -1, -1) if code not in (*counts, *defaults.values()))
    unseen = {
        f"{section}.{role}": next(free, code) if code in counts else code
        for role, code in defaults.items()
        if role not in guesses
    }
    if unseen:
        names = ", ".join(key.partition(".")[2] for key in unseen)
        yield Conclusion(f"Other {section}", names, "undecided", "not seen", unseen)
