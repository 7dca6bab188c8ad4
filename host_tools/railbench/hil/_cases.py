"""Runs acceptance cases, and writes their results as JUnit XML."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, Literal, NamedTuple
from xml.etree.ElementTree import Element, ElementTree, SubElement

from railbench._errors import InputError
from railbench._files import replacing
from railbench._link import SerialLink
from railbench._terminal import printable
from railbench.capture._records import SECOND, span
from railbench.hil._framed_line import FramedLine

# A case's name is its function's, and its docstring says what must hold.
Case = Callable[[Any], str | None]
Verdict = Literal["pass", "fail", "not judged"]

_ATTEMPTS = 3


class Failure(Exception):
    """`setting` would clear it. It `is_sure` if no stall of this computer could have caused it."""

    def __init__(self, found: str, setting: str = "", is_sure: bool = False) -> None:
        super().__init__(found)
        self.setting = setting
        self.is_sure = is_sure


class NotJudged(Exception):
    pass


class Result(NamedTuple):
    name: str
    rule: str
    verdict: Verdict
    detail: str
    start_ns: int
    end_ns: int


class Suite(NamedTuple):
    link: SerialLink
    cases: list[Case]
    bench: Callable[[FramedLine], object]  # makes what each case is given
    tolerance_ns: int  # for our own lateness
    channels: tuple[str, str] = ("", "")


def require(holds: object, otherwise: str) -> None:
    if not holds:
        raise Failure(otherwise)


def require_within(
    what: str, times: Sequence[int], low: int | None, high: int, doubt_ns: int
) -> str:
    """A pass or a failure must be beyond doubt."""
    least, most = min(times), max(times)
    measured = " to ".join(dict.fromkeys((span(least), span(most))))
    expected = f"at most {span(high)}" if low is None else f"{span(low)} to {span(high)}"
    found = f"{what}: {measured}, expected {expected}"
    margin = high - most if low is None else min(high - most, least - low)
    require(margin >= -doubt_ns, found)
    if margin < doubt_ns:
        raise NotJudged(f"{found}, but this port times only to {span(doubt_ns)}")
    return found


def name_of(case: Case) -> str:
    return case.__name__.replace("_", "-")


def select_cases(cases: Sequence[Case], names: Sequence[str]) -> list[Case]:
    known = [name_of(case) for case in cases]
    for name in set(names) - set(known):
        raise InputError(f"--only {name}: no such case; there are {', '.join(known)}")
    return [case for case in cases if not names or name_of(case) in names]


def run_cases(
    cases: Sequence[Case], rig: object, line: FramedLine, tolerance_ns: int
) -> Iterator[Result]:
    """A failure counts only if this computer kept time to within `tolerance_ns`."""
    for case in cases:
        start = line.now()
        verdict: Verdict
        for _ in range(_ATTEMPTS):
            line.lateness_ns = 0
            try:
                verdict, detail = "pass", case(rig) or ""
            except NotJudged as reason:
                verdict, detail = "not judged", str(reason)
            except Failure as reason:
                verdict, detail = "fail", str(reason)
                if line.lateness_ns > tolerance_ns:
                    verdict = "not judged"
                    detail = f"this computer stalled for {span(line.lateness_ns)}; {reason}"
                    continue
            break
        yield Result(name_of(case), case.__doc__ or "", verdict, detail, start, line.now())


def write_junit(
    path: Path, device: str, cases: Sequence[Case], results: Sequence[Result], capture: Path | None
) -> None:
    """Cases past the last result were cut off, and count as errors."""
    verdicts = [result.verdict for result in results]
    counts = {
        "tests": str(len(cases)),
        "failures": str(verdicts.count("fail")),
        "errors": str(len(cases) - len(results)),
        "skipped": str(verdicts.count("not judged")),
    }
    root = Element("testsuites", counts)
    suite = SubElement(root, "testsuite", counts, name=f"railbench conform {device}")
    for name, rule, verdict, detail, start, end in results:
        seconds = f"{(end - start) / SECOND:.3f}"
        case = SubElement(suite, "testcase", classname=device, name=name, time=seconds)
        if verdict != "pass":
            SubElement(case, "failure" if verdict == "fail" else "skipped", message=detail)
        evidence = f"{capture}, from {start / SECOND:.3f} to {end / SECOND:.3f}" if capture else ""
        SubElement(case, "system-out").text = "\n".join(map(printable, (rule, detail, evidence)))
    for unrun in cases[len(results) :]:
        case = SubElement(suite, "testcase", classname=device, name=name_of(unrun))
        SubElement(case, "error", message="the run was stopped before this case ended")
    with replacing(path) as file:
        ElementTree(root).write(file, encoding="utf-8", xml_declaration=True)
