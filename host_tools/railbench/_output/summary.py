"""Small tables of text, for a terminal or a page."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from railbench._output.language import Phrase


class Summary(NamedTuple):
    headings: tuple[str, ...]
    rows: Sequence[tuple[str, ...]]


def count_table(counts: Mapping[str, Counter[str]]) -> Summary:
    """From counts by channel and then by type."""
    totals = sum(counts.values(), Counter[str]())
    kinds = [kind for kind, _ in totals.most_common()]
    rows = [
        (name or "-", *(str(row[kind]) for kind in kinds), str(row.total()))
        for name, row in (*sorted(counts.items()), (Phrase("All"), totals))
    ]
    return Summary((Phrase("Channel"), *kinds, Phrase("All")), rows)
