"""Counts a capture's packets by channel, or sender, and by type."""

from collections import Counter, defaultdict

from railbench._link import Source


def count_packets(source: Source) -> dict[str, Counter[str]]:
    counts: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for packet in source.packets():
        lane, kind, _ = source.link.describe(packet)
        counts[packet.channel or lane][kind] += 1
    return dict(sorted(counts.items()))
