"""Says what the framing is, and how sure each part of it is."""

from collections.abc import Iterator, Sequence
from typing import Any

from railbench._analysis.detection.checks import ENOUGH_TO_BE_SURE, ENOUGH_TO_TRUST, oddness
from railbench._analysis.detection.crcs import catalogue_name
from railbench._analysis.detection.findings import Conclusion, Confidence, hex_byte
from railbench._analysis.detection.fit import Fit
from railbench._analysis.detection.shape import Check, Solution, Tables, values_text

_ONE_SIZE = "all frames have one size"
_FRAMES_TO_SHOW_STUFFING = 3


def check_name(check: Check) -> str:
    digits = check.bits // 4
    if check.kind == "crc":
        return catalogue_name(check) or (
            f"{check.bits} bits, polynomial 0x{check.polynomial:0{digits}X}, "
            f"initial 0x{check.initial:0{digits}X}, {'' if check.reflected else 'un'}reflected, "
            f"final XOR 0x{check.final_xor:0{digits}X}"
        )
    names = {"xor": "XOR", "sum": f"{check.bits}-bit sum", "fletcher": "Fletcher-16"}
    words = ["negated " * check.negated + names[check.kind]]
    words += [f"modulo {check.modulus}"] * bool(check.modulus)
    constants = {"initial": check.initial, "mask": check.mask, "final XOR": check.final_xor}
    return ", ".join(words + [f"{k} 0x{v:0{digits}X}" for k, v in constants.items() if v])


class Framing:
    """`words` name each byte of the header."""

    def __init__(self, fit: Fit, is_placed: bool, tables: Tables, words: Sequence[str]) -> None:
        self._fit, self._shape, self._is_placed = fit, fit.shape, is_placed
        self._tables, self._words = tables, [*(w.partition(":")[0] for w in words), "data"]
        self._has_one_size = len(fit.sizes) == 1
        # Much that is left over may be frames which a better answer would explain.
        is_proved = fit.evidence >= ENOUGH_TO_BE_SURE and fit.coverage >= 0.9 and not fit.joint
        self._strength: Confidence = "sure" if is_proved else "likely"
        if len(fit.distinct) < 2:
            self._strength = "undecided"

    def conclusions(self) -> Iterator[Conclusion]:
        shape = self._shape
        yield self._delimiters()
        yield self._length()
        if shape.escaping:
            yield self._stuffing()
        if solution := shape.header_solution:
            answer = f"{check_name(solution.check)}, in byte {shape.header_check_at}"
            evidence = "it holds; headers have one size, so other constants fit as well"
            yield Conclusion("Header check", answer, "likely", evidence, self._keys("header_check"))
        if shape.solution:
            yield from self._check(shape.solution)
        else:
            evidence = "no XOR, sum or CRC fits the whole frame, so damage will go unseen"
            yield Conclusion("CRC", "none", "undecided", evidence, {})

    def _keys(self, table: str, *keys: str, but: Sequence[str] = ()) -> dict[str, Any]:
        values = self._tables.get(table, {}).items()
        return {f"{table}.{k}": v for k, v in values if (k in keys or not keys) and k not in but}

    def _sure_if(self, is_shown: object) -> Confidence:
        return "likely" if self._strength == "sure" and not is_shown else self._strength

    def _delimiters(self) -> Conclusion:
        fit, shape = self._fit, self._shape
        start = " ".join(hex_byte(v[0]) if len(v) == 1 else values_text(v) for v in shape.start)
        marks = [f"STX {start}"] * bool(start)
        marks += [f"ETX {' '.join(map(hex_byte, shape.end))}"] * bool(shape.end)
        framed = sum(len(frame.data) for frame in fit.frames)
        evidence = f"{len(fit.frames)} frames hold {framed / fit.size:.1%} of {fit.size} bytes"
        is_set = any(len(values) > 1 for values in shape.start)
        # A field that never changed looks like a mark, and so does a mark like a field.
        is_whole = bool(shape.start and not is_set and (shape.length or shape.end))
        is_whole &= not self._has_one_size and shape.start[1:][-1:] != (b"\0",)
        if is_set:
            evidence += "; only the start values that were seen are listed"
        elif fit.joint:
            evidence += f"; the first {fit.joint} bytes of each may be a frame of their own"
        elif not self._is_placed and marks:
            evidence += "; a mark may belong to the frame beside it. Record with times to tell"
        elif self._is_lopsided():
            is_whole = False
            evidence += "; the longer mark may hold a reply of one byte. Record with times to tell"
        if fit.coverage < 0.9:
            evidence += "; the rest is damaged, or in another framing"
        confidence = self._sure_if(self._is_placed and is_whole)
        if not fit.evidence and (shape.is_silent or not self._is_placed):
            confidence = "guess"
        answer = ", ".join(marks) or (
            "none; frames part at a silence" if shape.is_silent else "none"
        )
        return Conclusion(
            "Delimiters", answer, confidence, evidence, self._keys("frame", but=["layout"])
        )

    def _is_lopsided(self) -> bool:
        """An acknowledgement that comes with every frame reads as one more byte of a mark."""
        start, end = self._shape.start, self._shape.end
        if self._fit.is_aligned or self._shape.escaping or end == b"\r\n":
            return False
        return bool(start and end) and len(start) != len(end)

    def _length(self) -> Conclusion:
        length, sizes = self._shape.length, self._fit.sizes
        evidence = f"frames of {min(sizes)} to {max(sizes)} bytes"
        answer, is_shown = "none", False
        if length:
            answer = f"byte {length.at} is the size less {length.over}"
            if length.size == 2:
                order = "high" if length.byte_order == "big" else "low"
                places = f"bytes {length.at} and {length.at + 1}"
                answer = f"{places}, {order} first, are the size less {length.over}"
            answer += f", under mask 0x{length.mask:02X}" * bool(length.mask)
            is_shown = len(sizes) > 2 and not length.mask and self._is_placed
            is_shown &= not self._is_lopsided()
            if max(sizes) - length.over < 256 and self._has_constant_beside(length.at, length.size):
                is_shown, evidence = False, f"{evidence}, too short to show if it has a high byte"
        if self._has_one_size:
            return Conclusion("Length", answer, "undecided", _ONE_SIZE, self._keys("length"))
        return Conclusion("Length", answer, self._sure_if(is_shown), evidence, self._keys("length"))

    def _has_constant_beside(self, at: int, size: int) -> bool:
        places = [n for n in (at - 1, at + 1) if 0 < n < len(self._words) - 1]
        return size == 2 or any(len({f[n] for f in self._fit.plain}) == 1 for n in places)

    def _stuffing(self) -> Conclusion:
        escaping, count = self._shape.escaping, self._fit.escaped
        assert escaping
        ways = {
            "double": "is doubled",
            "zero": "is followed by 0x00",
            "xor": f"and the byte XOR {hex_byte(escaping.xor)}",
            "table": "and a code",
        }
        answer, keys = f"{hex_byte(escaping.escape)} {ways[escaping.kind]}", self._keys("stuffing")
        if not count:
            evidence = "the marks suggest it, but no data held that byte"
            return Conclusion("Stuffing", answer, "undecided", evidence, keys)
        is_coded = escaping.kind in ("xor", "table")
        confidence = self._sure_if(count >= _FRAMES_TO_SHOW_STUFFING * (1 + 3 * is_coded))
        evidence = f"{count} different frames have it"
        if self._shape.is_check_stuffed:
            confidence = self._sure_if(False)
        if is_coded and self._shape.is_check_stuffed and count < 4 * _FRAMES_TO_SHOW_STUFFING:
            confidence, evidence = "guess", f"{evidence}; the check holds with it or without"
        if is_coded and not self._shape.check:
            confidence, evidence = "guess", f"{evidence}; no check shows what each code stands for"
        return Conclusion("Stuffing", answer, confidence, evidence, keys)

    def _check(self, solution: Solution) -> Iterator[Conclusion]:
        check, shape = solution.check, self._shape
        passing = f"{len(self._fit.distinct)} different frames pass"
        is_fitted = oddness(check) > 1
        # A sum holds wherever a frame is cut, and constants under it pass for its initial value.
        is_shown = solution.evidence >= ENOUGH_TO_BE_SURE and not is_fitted
        is_shown |= solution.evidence >= ENOUGH_TO_BE_SURE and check.kind == "crc"
        is_shown &= check.kind == "crc" or (self._is_placed and not self._has_one_size)

        def span(each: Check) -> str:
            stop = "to the end of the data"
            if shape.after_end and shape.end_bytes:
                stop += f", and the end mark's last {shape.end_bytes}"
            name = self._words[min(each.first, len(self._words) - 1)]
            return f"from byte {each.first} ({name}) {stop}" + ", as sent" * shape.is_check_stuffed

        def order(each: Check) -> str:
            return f"{'high' if each.byte_order == 'big' else 'low'} byte first"

        # With no length and no end, a block of a longer frame would pass as well.
        is_span_shown = bool(shape.length or shape.end or self._fit.is_aligned)
        is_span_shown &= not (shape.escaping and self._fit.escaped < _FRAMES_TO_SHOW_STUFFING)
        is_span_shown &= not shape.is_check_stuffed or self._stuffing().confidence != "guess"
        spans = ("from", "end_bytes", "stuffed", "without_data")
        parts = [
            ("CRC", check_name, self._keys("check", but=(*spans, "byte_order"))),
            ("CRC coverage", span, self._keys("check", *spans)),
            ("CRC byte order", order, self._keys("check", "byte_order")),
        ]
        for subject, say, keys in parts[: 2 + (check.size > 1)]:
            answer, *others = dict.fromkeys(map(say, (check, *solution.rivals)))
            doubt = _ONE_SIZE * (subject == "CRC" and is_fitted and self._has_one_size)
            doubt = "too few different frames" if solution.evidence < ENOUGH_TO_TRUST else doubt
            doubt = f"it might as well be: {'; '.join(others[:4])}" if others else doubt
            evidence = passing
            if subject == "CRC coverage" and shape.unchecked_header:
                evidence += "; frames with no data may have none"
            is_plain = say is not span or is_span_shown
            confidence = "undecided" if doubt else self._sure_if(is_shown and is_plain)
            yield Conclusion(subject, answer, confidence, doubt or evidence, keys)
