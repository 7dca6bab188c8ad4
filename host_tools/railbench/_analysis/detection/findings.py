"""What detection concludes, and how sure it is."""

from typing import Any, Literal, NamedTuple

Confidence = Literal["sure", "likely", "guess", "undecided"]


class Conclusion(NamedTuple):
    subject: str
    answer: str
    confidence: Confidence
    evidence: str
    settings: dict[str, Any]  # by profile key, such as "frame.stx"


def hex_byte(value: int) -> str:
    return f"0x{value:02X}"
