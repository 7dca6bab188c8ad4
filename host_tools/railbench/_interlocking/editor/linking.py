"""Ends that meet on the drawing are linked, and ends that part are not."""

from collections import defaultdict
from collections.abc import Collection
from itertools import combinations

from railbench._interlocking.layout import BRANCHES, End
from railbench._interlocking.plan.place import Places, pair
from railbench._interlocking.plan.shapes import pixels


def relinked(links: list[list[str]], places: Places, changed: Collection[str]) -> list[list[str]]:
    """Where more than two ends meet, as in a scissors, each takes the one straight ahead."""
    were_linked = {End.parse(text) for link in links for text in link}
    tips: dict[End, tuple[float, ...]] = {}
    meeting = defaultdict(list)
    for name, place in places.items():
        for leg, spots in place.legs.items():
            tips[end := End(name, leg)] = tuple(pair(spots[-1]))
            meeting[tips[end]].append(end)

    def turn(ends: tuple[End, ...]) -> float:
        """From -1 for straight on to 1 for straight back."""
        return (_outward(places, ends[0]) / _outward(places, ends[1])).real

    def holds(one: End, other: End) -> bool:
        if one not in tips or tips[one] != tips.get(other):
            return one.track not in changed and other.track not in changed
        if one.leg not in BRANCHES or other.leg not in BRANCHES:
            return True
        newcomers = (e for e in meeting[tips[one]] if e.track in changed and e not in were_linked)
        rivals = (turn((new, old)) for new in newcomers for old in (one, other))
        return turn((one, other)) <= min(rivals, default=1) + 1e-6

    links = [link for link in links if holds(*map(End.parse, link))]
    linked = {End.parse(text) for link in links for text in link}
    for ends in meeting.values():
        if any(end.track in changed for end in ends):
            for both in sorted(combinations(ends, 2), key=turn):
                if linked.isdisjoint(both):
                    links.append([*map(str, both)])
                    linked.update(both)
    return links


def _outward(places: Places, end: End) -> complex:
    centre, legs = places[end.track]
    *earlier, tip = map(pixels, [centre, *legs[end.leg]])
    way = next((tip - spot for spot in reversed(earlier) if spot != tip), 1)
    return way / abs(way)
