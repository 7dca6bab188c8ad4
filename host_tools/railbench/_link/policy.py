"""What the user asks of a verdict: which rules count, and whether doubt is a failure."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Literal, cast

from railbench._files import InputError
from railbench._output import Phrase

# Whether a source paper demands it, or we decided it.
Standing = Literal["paper", "assumed"]
PAPER = cast("Standing", Phrase("paper"))
ASSUMED = cast("Standing", Phrase("assumed"))


@dataclass(frozen=True)
class Policy:
    is_paper_only: bool = False
    is_strict: bool = False
    waived: Collection[str] = ()  # for this run alone
    filed_waivers: Mapping[str, str] = field(default_factory=dict)  # each with its reason

    def applies(self, standing: Standing) -> bool:
        return standing == PAPER or not self.is_paper_only

    def waivers(self, known: Collection[str]) -> dict[str, str]:
        """Reasons by name. One file serves several commands, so it may hold other names too."""
        for name in self.waived:
            if name not in known:
                raise InputError(f"--waive {name}: no such rule; there are {', '.join(known)}")
        reasons = dict.fromkeys(self.waived, "") | dict(self.filed_waivers)
        return {name: reasons[name] for name in known if name in reasons}
