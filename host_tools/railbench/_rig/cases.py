"""Chooses and runs acceptance cases."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, Literal, NamedTuple

from railbench._capture import span
from railbench._files import InputError
from railbench._link import ASSUMED, Envelope, FramedLine, Packet, Policy, SerialLink, Standing
from railbench._output import Phrase
from railbench._rig.measures import Measure, measures_in

# A case's name is its function's, and its docstring says what must hold.
Test = Callable[[Any], str | None]
Verdict = Literal["pass", "fail", "not judged", "waived"]

_ATTEMPTS = 3


class Failure(Exception):
    """`setting` would clear it. It `is_sure` if no stall of this computer could have caused it.

    `at_ns` is when it happened, if the case went on after that.
    """

    def __init__(
        self, found: str, setting: str = "", is_sure: bool = False, at_ns: int | None = None
    ) -> None:
        super().__init__(found)
        self.at_ns = at_ns
        self.setting = setting
        self.is_sure = is_sure


class NotJudged(Exception):
    pass


class Case(NamedTuple):
    test: Test
    standing: Standing = ASSUMED
    rules: tuple[str, ...] = ()  # those of `verify` that it tests
    setting: str = ""  # clears a failure, unless the failure knows better
    waiver: str | None = None  # the reason, which may be empty

    @property
    def name(self) -> str:
        return self.test.__name__.replace("_", "-")

    @property
    def requirement(self) -> str:
        return Phrase(self.test.__doc__ or "")


class Outcome(NamedTuple):
    """What a case found, before any waiver."""

    verdict: Verdict
    seen: str
    setting: str = ""
    at_ns: int | None = None

    @property
    def measures(self) -> tuple[Measure, ...]:
        return measures_in(self.seen)


class Result(NamedTuple):
    case: Case
    verdict: Verdict
    detail: str
    setting: str  # that would clear the failure of an assumed case
    start_ns: int
    end_ns: int
    outcome: Outcome
    packets: Sequence[Packet]  # both ways


class Suite(NamedTuple):
    link: SerialLink
    cases: list[Case]
    bench: Callable[[FramedLine], object]  # makes what each case is given
    tolerance_ns: int  # for our own lateness
    channels: tuple[str, str]


def require(holds: object, otherwise: str, setting: str = "") -> None:
    if not holds:
        raise Failure(otherwise, setting)


def either(choices: Sequence[str]) -> str:
    if len(choices) < 2:
        return choices[0] if choices else ""
    return Phrase("{one} or {other}", one=choices[0], other=either(choices[1:]))


def fault_name(fault: str) -> str:
    names = Phrase("bad CRC"), Phrase("junk"), Phrase("part of a frame")
    return next((name for name in names if name == fault), fault)


def damaged(envelope: Envelope, frame: bytes, part: Literal["check", "end"] = "check") -> bytes:
    if spoilt := envelope.damaged(frame, part):
        return spoilt
    if part == "check":
        raise NotJudged(Phrase("this frame has no check to damage"))
    raise NotJudged(Phrase("this frame has no end to damage"))


def select_cases(cases: Sequence[Case], names: Sequence[str], policy: Policy) -> list[Case]:
    known = {case.name: case for case in cases}
    for name in names:
        if name not in known:
            raise InputError(f"--only {name}: no such case; there are {', '.join(known)}")
        if not policy.applies(known[name].standing):
            raise InputError(f"--only {name}: the paper does not demand it; give --rules all")
    rules = [rule for case in cases for rule in case.rules]
    reasons = policy.waivers(dict.fromkeys([*known, *rules]))
    return [
        case._replace(waiver=next((reasons[n] for n in (name, *case.rules) if n in reasons), None))
        for name, case in known.items()
        if policy.applies(case.standing) and (not names or name in names)
    ]


def run_cases(
    cases: Sequence[Case], bench: object, line: FramedLine, tolerance_ns: int
) -> Iterator[Result]:
    for case in cases:
        start = line.now()
        packets: list[Packet] = []
        line.transcript = packets
        outcome = _run(case.test, bench, line, tolerance_ns)
        verdict, detail, setting, _ = outcome
        if case.waiver is not None:
            found = ": ".join(filter(None, (verdict, detail)))
            verdict, detail = "waived", f"{case.waiver} ({found})".lstrip()
        is_curable = verdict == "fail" and case.standing == ASSUMED
        cure = (setting or case.setting or f"--waive {case.name}") if is_curable else ""
        yield Result(case, verdict, detail, cure, start, line.now(), outcome, packets)


def _run(test: Test, bench: object, line: FramedLine, tolerance_ns: int) -> Outcome:
    """A failure counts only if this computer kept time to within `tolerance_ns`."""
    for _ in range(_ATTEMPTS):
        line.lateness_ns = 0
        try:
            return Outcome("pass", test(bench) or "")
        except NotJudged as reason:
            return Outcome("not judged", reason.args[0])
        except Failure as failure:
            if failure.is_sure or line.lateness_ns <= tolerance_ns:
                return Outcome("fail", failure.args[0], failure.setting, failure.at_ns)
            detail = Phrase(
                "this computer stalled for {time}; {found}",
                time=span(line.lateness_ns),
                found=failure.args[0],
            )
    return Outcome("not judged", detail)
