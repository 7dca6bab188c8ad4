"""Finds the serial lines in a waveform, and decodes them as it is read."""

from collections.abc import Callable, Iterator
from fractions import Fraction
from itertools import pairwise
from math import ceil, inf
from typing import NamedTuple

from railbench._capture.formats.analysers import channels, uart
from railbench._capture.formats.analysers.times import FINEST_NS, USUAL_BAUDS, grid_of
from railbench._capture.records import SECOND, Capture, Record, character_fault
from railbench._files import InputError

Edges = dict[int, list[int]]  # by channel, as `uart` describes them
Blocks = Iterator[tuple[int, Edges]]  # each with the tick that has been reached

_EDGES_STUDIED = 20_000
_LEAST_SHARE = 0.6
_STRETCH, _LEAST_LATER_SHARE = 500, 0.8  # an even count of edges keeps the polarity


class Waveform(NamedTuple):
    names: list[str]
    tick_ns: Fraction
    blocks: Callable[[set[int]], Blocks]  # from the start, for a set of channels that may shrink
    sample_ns: float = 0  # if the file says
    origin_ns: int = 0


def decode(wave: Waveform, capture: Capture) -> Iterator[Record]:
    """The file is read twice: for each channel's first edges, and then for the characters."""
    asked = channels.asked_for(wave.names, capture)
    sample = _first_edges(wave, asked or wave.names)
    step = grid_of(edge for edges in sample.values() for edge in edges if edge != uart.BEFORE)
    step = max(step, round(wave.sample_ns / wave.tick_ns), 1)
    if min(map(_shortest_pulse, sample.values()), default=0) == step and not wave.sample_ns:
        step = 1  # a simulator's edges, which keep to the bits themselves
    fits = _serial_lines(wave, sample, step, capture)
    names = {name: wave.names.index(name) for name in fits}
    labels = channels.labels(sorted(fits, key=lambda name: _heard(sample[name], fits[name])[0][0]))

    main = next(iter(fits.values()))
    capture.baud = capture.hints.baud or _baud(main, wave)
    capture.parity, capture.stop_bits = main.setting.parity, min(map(uart.stop_bits, fits.values()))
    capture.resolution_ns = max(FINEST_NS, ceil(wave.sample_ns or step * wave.tick_ns))
    receivers = {}
    for name, fit in fits.items():
        shape = f"8{fit.setting.parity[0].upper()}{capture.stop_bits}"
        capture.notes.append(
            f"{capture.path}: decoded {channels.named(name, labels[name])}: {capture.baud} baud, "
            f"{shape}, idle {'low (inverted)' if fit.setting.is_inverted else 'high'}, "
            f"with times good to {capture.resolution_ns / 1000:g} us"
        )
        first = uart.first_start(sample[name], fit.setting, 0)
        receivers[names[name]] = labels[name], uart.Receiver(fit.setting, first)
    yield from _records(wave, receivers, main.setting, capture)
    if glitches := sum(receiver.glitches for _, receiver in receivers.values()):
        capture.notes.append(
            f"{capture.path}: pulses too short for a start bit, which a UART ignores: {glitches}"
        )


def _first_edges(wave: Waveform, names: list[str]) -> dict[str, list[int]]:
    sample: Edges = {wave.names.index(name): [] for name in names}
    wanted = set(sample)
    for _, block in wave.blocks(wanted):
        for number, edges in block.items():
            sample[number] += edges[: _EDGES_STUDIED - len(sample[number])]
            if len(sample[number]) == _EDGES_STUDIED:
                wanted.discard(number)
        if not wanted:
            break
    return {wave.names[number]: edges for number, edges in sample.items() if len(edges) > 1}


def _shortest_pulse(edges: list[int]) -> float:
    pairs = pairwise(edges)
    return min((b - a for a, b in pairs if uart.BEFORE < a < b), default=inf)


def _baud(fit: uart.Fit, wave: Waveform) -> int:
    measured = SECOND / wave.tick_ns / uart.exact_bit(fit)
    usual = min(USUAL_BAUDS, key=lambda baud: abs(measured / baud - 1))
    return usual if abs(measured / usual - 1) < 0.035 else max(1, round(float(f"{measured:.3g}")))


def _is_data(fit: uart.Fit) -> bool:
    """A clock passes for one character over and over, and DE for those of a single pulse."""
    values = {value for _, value, error in fit.chars if not error}
    of_several_pulses = [value for value in values if "10" in f"{value:08b}"[::-1]]
    return fit.share >= _LEAST_SHARE and len(of_several_pulses) >= 3


def _fit(edges: list[int], step: int, rate: float, baud: int | None) -> uart.Fit | None:
    """Noise may come before the traffic, as when the equipment is switched on."""
    first = uart.best_fit(edges, step, rate, baud)
    if first and _is_data(first):
        return first
    last = (len(edges) - _STRETCH) // 2 * 2
    for at in sorted({min(_STRETCH << n, last) for n in range(7)}) if last > 0 else ():
        fit = uart.best_fit(edges[at : at + _STRETCH], step, rate, baud)
        if fit and fit.share >= _LEAST_LATER_SHARE and _is_data(fit):
            longer = uart.best_fit(edges[at:], step, rate, baud)
            return longer if longer and _is_data(longer) else fit
    return first


def _serial_lines(
    wave: Waveform, sample: dict[str, list[int]], step: int, capture: Capture
) -> dict[str, uart.Fit]:
    """The channels to read, the likeliest first."""
    hints = capture.hints

    def search(baud: int | None) -> dict[str, uart.Fit]:
        rate, is_forced = float(SECOND / wave.tick_ns), baud and hints.channel
        tried = {name: _fit(edges, step, rate, baud) for name, edges in sample.items()}
        return {
            n: fit for n, fit in tried.items() if fit and fit.chars and (is_forced or _is_data(fit))
        }

    fits = search(hints.baud)
    if not fits:
        where = f"no serial data on {hints.channel or ', '.join(wave.names[:20]) or 'any channel'}"
        cause = ": it takes 8 data bits, and 3 samples to a bit. --channel with --baud forces it"
        if not sample:
            cause = ": the level never changes"
        elif hints.baud and (other := next(iter(search(None).values()), None)):
            cause = f" at {hints.baud} baud; it looks like {_baud(other, wave)}"
        raise InputError(f"{capture.path}: {capture.damage or where + cause}")

    heard = {name: _heard(sample[name], fit) for name, fit in fits.items()}
    frames = channels.frames_in(heard, capture, float(wave.tick_ns))

    def rank(name: str) -> tuple[bool, bool, bool, int]:
        has_few = 10 * frames[name] < max(frames.values())
        is_console = channels.is_text([value for _, value, _ in fits[name].chars])
        return has_few, is_console, fits[name].setting.is_inverted, -len(sample[name]) // 100

    fits = {name: fits[name] for name in sorted(fits, key=rank)}
    best = next(iter(fits))
    bit = fits[best].measured_bit
    left = {name: "no serial data" for name in sample if name not in fits}
    for name, fit in fits.items():
        if abs(fit.measured_bit / bit - 1) > 0.07:
            left[name] = f"{_baud(fit, wave)} baud"
    if not hints.channel:
        rest = {name: heard[name] for name in fits if name not in left}
        left |= channels.needless(rest, frames, bit)
    channels.note_left_out(left, capture)
    return {name: fit for name, fit in fits.items() if name not in left}


def _heard(edges: list[int], fit: uart.Fit) -> channels.Heard:
    return [(time, value) for time, value, _ in uart.Receiver(fit.setting).feed(edges, inf)]


def _records(
    wave: Waveform,
    receivers: dict[int, tuple[str, uart.Receiver]],
    setting: uart.Setting,
    capture: Capture,
) -> Iterator[Record]:
    numerator, denominator = wave.tick_ns.as_integer_ratio()

    def received(block: Edges, horizon: float) -> Iterator[Record]:
        chars = [
            (char, label)
            for number, (label, receiver) in receivers.items()
            for char in receiver.feed(block.get(number, []), horizon)
        ]
        for (tick, value, error), label in sorted(chars):
            time = wave.origin_ns + tick * numerator // denominator
            yield Record(time, bytes((value,)), label)
            if error:
                yield character_fault(time, label, error, value)

    reached = last_edge = 0
    for reached, block in wave.blocks(set(receivers)):
        last_edge = max([last_edge, *(edges[-1] for edges in block.values() if edges)])
        yield from received(block, reached - uart.LONGEST_BITS * setting.bit)
    # Some writers stop at the last edge. Otherwise, a character that the end cuts is left out.
    is_open = reached == last_edge and not capture.damage
    yield from received({}, inf if is_open else reached - (setting.stop_at + 0.5) * setting.bit)
    capture.end_ns = wave.origin_ns + reached * numerator // denominator
