"""Results as text, as an exit code and as JUnit XML."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement

from railbench._capture import MS, SECOND
from railbench._files import replacing
from railbench._link import Policy
from railbench._output import printable
from railbench._rig.cases import Outcome, Result
from railbench._rig.run_facts import TOOL, RunFacts

STYLES = {"pass": "green", "fail": "bold red", "not judged": "yellow", "waived": "yellow"}


def result_line(result: Result) -> str:
    case = result.case
    text = f"{result.verdict:<11} {case.name:<29} {case.standing:<8} {_finding(result)}"
    return printable(text.rstrip())


def summary(results: Sequence[Result], policy: Policy) -> str:
    counts = Counter(result.verdict for result in results)
    text = f"{counts['pass']} passed, {counts['fail']} failed, {counts['not judged']} not judged."
    text += f" {counts['waived']} waived." * bool(counts["waived"])
    return text + " Only the paper's cases were run." * policy.is_paper_only


def fails_the_run(result: Result, policy: Policy) -> bool:
    return result.verdict == "fail" or (result.verdict == "not judged" and policy.is_strict)


def write_junit(path: Path, run: RunFacts) -> None:
    """Cases past the last result were cut off, and count as errors."""
    device, cases, results = run.role, run.cases, run.results
    policy, capture = run.policy, run.capture
    failures = sum(fails_the_run(result, policy) for result in results)
    counts = {
        "tests": str(len(cases)),
        "failures": str(failures),
        "errors": str(len(cases) - len(results)),
        "skipped": str(sum(result.verdict != "pass" for result in results) - failures),
    }
    root = Element("testsuites", counts)
    suite = SubElement(root, "testsuite", counts, name=f"railbench conform {device}")
    rules = "paper" if policy.is_paper_only else "all"
    _add_properties(suite, rules=rules, strict=str(policy.is_strict).lower(), **_facts_of(run))
    for result in results:
        case, verdict, _, setting, start, end, outcome, _ = result
        seconds = f"{(end - start) / SECOND:.3f}"
        element = SubElement(suite, "testcase", classname=device, name=case.name, time=seconds)
        _add_properties(
            element,
            standing=case.standing,
            verdict=verdict,
            setting=setting,
            waiver=case.waiver,
            requirement=case.requirement,
            seen=outcome.seen,
            unwaived_verdict=outcome.verdict if verdict == "waived" else None,
            **_numbers_of(outcome),
        )
        finding = printable("waived: " * (verdict == "waived") + _finding(result))
        if verdict != "pass":
            tag = "failure" if fails_the_run(result, policy) else "skipped"
            SubElement(element, tag, message=finding, type=verdict)
        evidence = f"{capture}, from {start / SECOND:.3f} to {end / SECOND:.3f}" if capture else ""
        lines = (f"{case.test.__doc__} [{case.standing}]", finding, printable(evidence))
        SubElement(element, "system-out").text = "\n".join(lines)
    for case in run.cut_off:
        element = SubElement(suite, "testcase", classname=device, name=case.name)
        _add_properties(element, standing=case.standing, requirement=case.requirement)
        SubElement(element, "error", message="the run was stopped before this case ended")
    with replacing(path) as file:
        ElementTree(root).write(file, encoding="utf-8", xml_declaration=True)


def _facts_of(run: RunFacts) -> dict[str, str]:
    facts = run.names._asdict() | {
        "date": run.started.isoformat(timespec="seconds"),
        "tool": TOOL,
        "connection": run.way,
        "resolution_ms": f"{run.resolution_ns / MS:g}",
        "simulated": str(run.is_simulated).lower(),
        "complete": str(not run.cut_off).lower(),
        "only": " ".join(run.only),
        "capture": str(run.capture or ""),
        "capture_sha256": run.capture_sha256,
    }
    for name, value, origin in run.settings:
        facts |= {name: value, f"{name}.origin": origin}
    return facts | {f"sha256.{path}": digest for path, digest in run.files.items()}


def _numbers_of(outcome: Outcome) -> dict[str, str]:
    """Those of a case's second measure end in `_2`."""
    return {
        name + f"_{number}" * (number > 1): value
        for number, measure in enumerate(outcome.measures, 1)
        for name, value in measure.facts().items()
    }


def _finding(result: Result) -> str:
    return result.detail + f" [cleared by {result.setting}]" * bool(result.setting)


def _add_properties(parent: Element, **values: str | None) -> None:
    properties = SubElement(parent, "properties")
    for name, value in values.items():
        if value:
            SubElement(properties, "property", name=printable(name), value=printable(value))
