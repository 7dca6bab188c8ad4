"""Searches for the framing. Each stage is bounded by a count, so that runs agree."""

from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import NamedTuple

from railbench._analysis.detection.chains import crc_cuts, length_cuts
from railbench._analysis.detection.checks import ENOUGH_TO_BE_SURE, find_header_check, oddness
from railbench._analysis.detection.cuts import (
    Cut,
    class_cuts,
    period_cuts,
    token_cuts,
    with_and_without_fill,
)
from railbench._analysis.detection.describing import Description
from railbench._analysis.detection.fit import Fit, try_shape
from railbench._analysis.detection.leftovers import (
    fill_of,
    has_foreign_junk,
    hidden_stuffings,
    stuffed_shapes,
)
from railbench._analysis.detection.ranking import best_of, merit, standing
from railbench._analysis.detection.sample import Piece, Sample, split
from railbench._analysis.detection.shape import Shape
from railbench._analysis.detection.tallies import commonest, shared_end, shared_start, spread

_STEPS_A_TRY, _STEPS_A_SEARCH, _STEPS_AT_LAST = 40_000, 450_000, 200_000
_LEAST_STEPS = 1500  # what a try costs, even if its framer finds nothing
_CUTS_BY_ALGEBRA = 6
_CUTS_FOR_A_SOUND_FORM = 12


class Result(NamedTuple):
    best: Fit | None
    is_placed: bool  # no shape with its marks parted otherwise does nearly as well
    nearest: Fit | None  # if there is no best: what came closest


def find_framing(sample: Sample) -> Result:
    survey = sample.survey()
    result = _Search(sample, survey).run()
    if not result.best or sum(len(piece.data) for piece in survey) == sample.size:
        return result
    whole = try_shape(result.best.shape, sample, sample.streams, _STEPS_AT_LAST)
    assert whole
    if whole.junk:  # it may be frames of a kind that the survey lacked
        search = _Search(sample, sample.survey_around(whole.junk), _STEPS_A_SEARCH // 3)
        mended = search.mended(whole.shape)
        if mended and mended.shape != whole.shape:
            other = try_shape(mended.shape, sample, sample.streams, _STEPS_AT_LAST)
            whole = other if other and other.coverage > whole.coverage else whole
    for shape in islice(hidden_stuffings(whole), 2):  # the survey may have held no escape
        other = try_shape(shape, sample, sample.streams, _STEPS_AT_LAST)
        if other and standing(other) and len(other.frames) >= len(whole.frames):
            return result._replace(best=other)
    return result._replace(best=whole)


class _Search:
    def __init__(self, sample: Sample, survey: list[Piece], steps: int = _STEPS_A_SEARCH) -> None:
        self._sample, self._survey, self._steps = sample, survey, steps
        self._fits: dict[Shape, Fit | None] = {}
        self._doubted: set[Shape] = set()

    def run(self) -> Result:
        unsolved: list[tuple[tuple[bool, float], Description]] = []
        algebra = _CUTS_BY_ALGEBRA
        for number, description in enumerate(self._descriptions()):
            fits = self._try_checked(description, by_algebra=False)
            if not any(standing(fit) and fit.coverage > 0.8 for fit in fits):
                forms = self._try(description.unchecked_shapes(), keep=0.4)
                is_sized = any(f.shape.length or f.is_aligned for f in forms if standing(f))
                if is_sized and algebra > _CUTS_BY_ALGEBRA // 2:
                    algebra -= 1
                    fits += self._try_checked(description, by_algebra=True)
                else:
                    unsolved.append(((is_sized, -len(unsolved)), description))
            if (best := best_of(fits)) and best is self._best() and standing(best) == 2:
                self._mend(best)
            if self._is_settled(number):
                break
        for _, description in sorted(unsolved, key=lambda item: item[0])[::-1][:algebra]:
            if not ((best := self._best()) and standing(best) == 2 and best.coverage > 0.8):
                self._try_checked(description, by_algebra=True)
        self._steps = max(self._steps, _STEPS_A_SEARCH // 4)
        return self._finished()

    def mended(self, shape: Shape) -> Fit | None:
        for fit in self._try([shape]):
            self._mend(fit)
        return self._best()

    def _descriptions(self) -> Iterator[Description]:
        seen = set()
        for cut in chain.from_iterable(map(with_and_without_fill, self._cuts())):
            if cut and (key := frozenset(cut)) not in seen and self._steps > 0:
                seen.add(key)
                yield Description(cut)

    def _cuts(self) -> Iterator[Cut]:
        for breaks in filter(None, (self._sample.lines, self._sample.pauses)):
            yield [piece.data for piece in split(self._survey, breaks)]
        streams = [piece.data for piece in self._survey]
        tokens = token_cuts(streams)
        yield from islice(tokens, 4)
        yield from length_cuts(streams)
        yield from islice(tokens, 10)
        yield from class_cuts(streams)
        yield from crc_cuts(streams)
        yield from islice(period_cuts(streams), 6)
        yield from islice(tokens, 10)

    def _try(self, shapes: Iterable[Shape], keep: float = 0) -> list[Fit]:
        """`keep` is the share of the search's steps that these may not use."""
        fits = []
        for shape in shapes:
            if shape not in self._fits and self._steps > keep * _STEPS_A_SEARCH:
                if self._is_worth_trying(shape):
                    fit = try_shape(shape, self._sample, self._survey, _STEPS_A_TRY)
                    self._fits[shape] = fit
                    self._steps -= max(fit.steps, _LEAST_STEPS) if fit else 0
            if fit := self._fits.get(shape):
                fits.append(fit)
        return fits

    def _try_checked(self, description: Description, by_algebra: bool) -> list[Fit]:
        known = self._fits.keys() - self._doubted
        fits = self._try(description.checked_shapes(by_algebra))
        for fit in fits:
            is_shared = fit.envelope.layout.shares_mark
            if fit.shape in known or is_shared or description.bears_out(fit.distinct):
                self._doubted.discard(fit.shape)
            else:
                self._doubted.add(fit.shape)
        return [fit for fit in fits if fit.shape not in self._doubted]

    def _is_worth_trying(self, shape: Shape) -> bool:
        solution, sample = shape.solution, self._sample
        if solution and solution.evidence < 16:
            return False
        if not shape.is_silent:
            return True
        if solution:
            return bool(sample.pauses) or (solution.check.bits > 8 and solution.evidence >= 32)
        return bool(sample.pauses or sample.lines)

    def _all(self) -> list[Fit]:
        fits = filter(None, self._fits.values())
        return [fit for fit in fits if fit.frames and fit.shape not in self._doubted]

    def _best(self) -> Fit | None:
        return best_of(self._all())

    def _is_settled(self, cuts: int) -> bool:
        """XORs and sums hold wherever a frame is cut, so they settle less."""
        best = self._best()
        if best and cuts >= _CUTS_FOR_A_SOUND_FORM and best.coverage > 0.9:
            if best.shape.start and (best.shape.length or best.shape.escaping):
                return True
        if not best or not (check := best.shape.check) or best.evidence < ENOUGH_TO_BE_SURE // 2:
            return False
        is_bounded = best.shape.length or best.shape.escaping or best.is_aligned
        if not is_bounded and cuts < 3:  # each of its frames may be several
            return False
        if check.kind in ("xor", "sum") and not (
            is_bounded and (best.is_aligned or best.edges == 2)
        ):
            return False
        return best.coverage > (0.9 if is_bounded and check.kind == "crc" else 0.98)

    def _finished(self) -> Result:
        # With no other check, one in the header is all that can prove a start mark.
        best = self._best()
        if not best or standing(best) < 2 or best.coverage < 0.9 or best.shape.is_silent:
            forms = [fit for fit in self._all() if fit.shape.start and not fit.shape.check]
            forms = [fit for fit in forms if len(fit.shape.start) > 1 or standing(fit)]
            forms.sort(key=lambda f: (f.coverage < 0.9, b"\0" in f.shape.start, -len(f.frames)))
            for fit in forms[:4]:
                self._add_header_check(fit)
        if not (best := self._best()):
            marked = [fit for fit in self._all() if len(fit.shape.start) > 1 and fit.coverage > 0.8]
            marked = [fit for fit in marked if b"\0" not in fit.shape.start]
            return Result(None, False, max(marked, key=merit, default=None))
        self._turn(best)
        self._part()
        self._mend(self._best() or best)
        self._try(hidden_stuffings(self._best() or best))
        self._add_header_check(self._best() or best)
        best = self._best() or best
        is_placed = best.is_aligned or best.edges == 2 or has_foreign_junk(best)
        is_stx_to_etx = best.shape.start[-1:] == (b"\2",) and best.shape.end[-1:] == b"\3"
        is_placed |= is_stx_to_etx and best.edges > 0
        is_placed &= not best.joint
        if fill := fill_of(best):
            best = next(iter(self._try([best.shape._replace(fill=fill)])), best)
        return Result(best, is_placed, None)

    def _turn(self, best: Fit) -> None:
        """The constants between two frames may close the one or open the other."""
        frames, check = [frame.data for frame in best.frames], best.shape.check
        before, after = len(shared_end(frames, 0.95)), len(shared_start(frames, 0.95))
        shifts = () if best.is_aligned else range(-before, min(after, 6) + 1)
        cuts = [[frame[n:] + frame[:n] for frame in frames] for n in shifts]
        if best.coverage < 0.9:  # or they may be a preamble, which some frames lack
            cuts += [[frame[n:] for frame in frames] for n in range(1, min(after, 5))]
            cuts += [[frame[:-n] for frame in frames] for n in range(1, min(before, 5))]
        if before and not best.shape.start:  # one flag may do for both
            cuts.append([frame[-1:] + frame for frame in frames])
        for cut in cuts:
            description = Description(cut, best.shape.escaping)
            if check:
                self._try_checked(description, check.kind == "crc" and oddness(check) > 0)
            else:
                self._try(description.unchecked_shapes())

    def _part(self) -> None:
        """A frame of another shape may have been taken for the start of each header."""
        glued = [fit for fit in self._all() if standing(fit) and fit.joint]
        for fit in sorted(glued, key=merit, reverse=True)[:3]:
            cut = [frame.data[fit.joint :] for frame in fit.frames]
            check = fit.shape.check
            assert check
            self._try_checked(Description(cut), check.kind == "crc" and oddness(check) > 0)

    def _mend(self, fit: Fit) -> None:
        """What was refused may be stuffed, or may begin with another value."""
        shape = fit.shape
        if not fit.junk or not (shape.check or shape.length):
            return
        if len(shape.start) == 1 and shape.check and len(shape.start[0]) > 1:
            self._mend_start(fit)
        self._try(stuffed_shapes(fit, self._sample))

    def _mend_start(self, fit: Fit) -> None:
        shape, junk = fit.shape, [piece.data for piece in spread(fit.junk, 60)]
        wider = shape._replace(start=(bytes({*shape.start[0], *(each[0] for each in junk)}),))
        for tried in self._try([wider]):
            del self._fits[wider]
            values = bytes(sorted({*shape.start[0], *(frame[0] for frame in tried.distinct)}))
            self._try([shape._replace(start=(values,))])

    def _add_header_check(self, fit: Fit) -> None:
        if not fit.shape.header_solution and fit.shape.start:
            least, _ = commonest(sorted(map(len, fit.plain))[: 1 + len(fit.plain) // 4])
            frames = [frame for frame in spread(fit.plain, 400) if len(frame) >= least]
            self._try(filter(None, [find_header_check(frames, fit.shape)]))
