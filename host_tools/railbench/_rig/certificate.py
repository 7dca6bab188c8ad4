"""The test report that a supplier signs and hands to a customer."""

from collections import Counter
from pathlib import Path
from typing import NamedTuple

from railbench._bus import BusLink
from railbench._capture import MS, SECOND, clock, is_dated, span
from railbench._files import write_text
from railbench._output import Phrase, printable, template
from railbench._rig.cases import Result
from railbench._rig.evidence import Picture, frames_of, pictures, traffic
from railbench._rig.results import fails_the_run
from railbench._rig.run_facts import TOOL, RunFacts


class _Entry(NamedTuple):
    result: Result
    sent: str
    heard: str
    pictures: list[Picture]


def write_certificate(path: Path, run: RunFacts, language: str) -> None:
    page = template(__file__, "certificate.html", language).render(
        run=run,
        tool=TOOL,
        is_bus=isinstance(run.suite.link, BusLink),
        conclusion=_conclusion(run),
        counts=Counter(result.verdict for result in run.results),
        entries=[_entry(result, run) for result in run.results],
        waived=[result for result in run.results if result.verdict == "waived"],
        span=span,
        moment=_moment,
        printable=printable,
    )
    write_text(path, page)


def _conclusion(run: RunFacts) -> tuple[str, str]:
    """Its style and its words. A plain pass is only for a run that leaves nothing open."""
    verdicts = {result.verdict for result in run.results}
    if any(fails_the_run(result, run.policy) for result in run.results):
        return "fail", Phrase("FAILED")
    if run.cut_off:
        return "open", Phrase("INCOMPLETE")
    if "pass" not in verdicts:
        return "open", Phrase("NO CASE PASSED")
    if verdicts != {"pass"}:
        return "open", Phrase("PASSED, WITH EXCEPTIONS")
    if run.only or run.policy.is_paper_only:
        return "pass", Phrase("PASSED THE CHOSEN CASES")
    return "pass", Phrase("PASSED")


def _moment(time_ns: int) -> str:
    return clock(time_ns, MS) + ("" if is_dated(time_ns) else " s")


def _entry(result: Result, run: RunFacts) -> _Entry:
    frames, link = frames_of(result, run.suite), run.suite.link
    least_ns = 4000 * link.bus.cycle if isinstance(link, BusLink) else SECOND // 100
    drawn = pictures(result, frames, least_ns)
    return _Entry(result, traffic(frames, True), traffic(frames, False), drawn)
