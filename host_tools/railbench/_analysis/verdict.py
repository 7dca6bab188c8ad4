"""A judgement as plain data."""

from dataclasses import dataclass
from typing import cast

from railbench._analysis.judgement import Judgement
from railbench._link import Finding, Outage, Standing
from railbench._output import in_english


@dataclass(frozen=True, slots=True)
class Verdict:
    """The members are the keys of `verify --json`, but for `findings`, its `violations`."""

    ok: bool
    findings: list[Finding]
    outages: list[Outage]
    link: str
    frames: int
    rules: dict[str, str]
    standing: dict[str, Standing]
    not_judged: list[str]
    waivers: dict[str, dict[str, str | int | None]]
    conclusion: str

    def __bool__(self) -> bool:
        """So that `assert verify(...)` cannot pass by accident."""
        return self.ok


def verdict_of(judgement: Judgement, findings: list[Finding]) -> Verdict:
    checker = judgement.checker
    return Verdict(
        ok=judgement.is_ok,
        findings=list(map(in_english, findings)),
        outages=list(map(in_english, judgement.outages)),
        link=judgement.link.name,
        frames=checker.frames,
        rules={name: str(checker.verdict(name)) for name in checker.rules},
        standing={
            name: cast("Standing", str(rule.standing)) for name, rule in checker.rules.items()
        },
        not_judged=list(checker.not_judged),
        waivers={
            name: {"reason": reason or None, "findings": checker.excused[name]}
            for name, reason in checker.waivers.items()
        },
        conclusion=str(judgement.conclusion()),
    )
