"""The paper's timing parameters, and the limits that follow from them."""

from collections.abc import Iterable
from math import floor
from typing import Annotated, NamedTuple

from msgspec import Meta, structs

from railbench._files import InputError, Strict, convert

ADDRESSES = 64

_Positive = Annotated[float, Meta(ge=0.001, le=1e4)]
_Delay = Annotated[float, Meta(ge=0, le=1e4)]


class Parameters(Strict):
    telegram_ms: _Positive = 3.65
    turnaround_ms: _Delay = 0.731
    difference_ms: _Positive = 3.6
    odlm_deadline_ms: _Positive = 5.3
    ldt_deadline_ms: _Positive = 8.65  # from the next command
    ldt_period_ms: _Positive = 12.85
    ldt_encode_us: _Delay = 85
    ldt_decode_us: _Delay = 138
    fixed_us: _Delay = 15
    room_us: _Delay = 1
    km_us: _Positive = 5

    @property
    def odlm_period_ms(self) -> float:
        """Assumed: the next command waits for the latest reply that is allowed."""
        return self.odlm_deadline_ms + self.telegram_ms

    @property
    def ldt_pair_ms(self) -> float:
        return self.telegram_ms + (self.ldt_encode_us + self.ldt_decode_us) / 1000


def changed(parameters: Parameters, settings: Iterable[str]) -> Parameters:
    """Each setting is NAME=VALUE."""
    values = structs.asdict(parameters)
    for setting in settings:
        name, _, number = setting.replace(" ", "").partition("=")
        if name not in values:
            raise InputError(
                f"--set {setting}: expected NAME=VALUE, with one of {', '.join(values)}"
            )
        try:
            values[name] = float(number)
        except ValueError:
            raise InputError(f"--set {setting}: {number!r} is not a number") from None
    return convert(values, Parameters, "--set")


class Limits(NamedTuple):
    odlm_one_way_ms: float
    ldt_one_way_ms: float  # without the LDTs themselves
    ldt_pair_ms: float
    difference_ms: float
    odlm_loop_km: float  # the paper's x: the whole loop, less the way to the first room
    odlm_rooms: int
    odlm_farthest_room_km: float  # from the SSI
    odlm_stretch_km: float  # the most from the first room to the last: the paper's "about 40"
    odlm_major_cycle_ms: float
    ldt_major_cycle_ms: float


def derive_limits(p: Parameters, first_km: float, spacing_km: float) -> Limits:
    """The worst TFM is the nearest: its slower command and reply both go the long way round."""
    spent = p.telegram_ms + p.turnaround_ms
    odlm = (p.odlm_deadline_ms - spent) / 2
    ldt = (p.ldt_period_ms + p.ldt_deadline_ms - spent) / 2 - p.ldt_pair_ms
    # The paper's equation 2: fixed + rooms passed + fibre <= one way, solved for the fibre.
    room_us_per_km = p.room_us / (2 * spacing_km)
    loop = (1000 * odlm - p.fixed_us + first_km * room_us_per_km) / (p.km_us + room_us_per_km)
    rooms = max(0, floor((loop - first_km) / (2 * spacing_km) + 1e-9) + 1)
    farthest = first_km + (rooms - 1) * spacing_km if rooms else 0
    odlm, ldt, pair, loop, farthest = (
        round(figure, 6) for figure in (odlm, ldt, p.ldt_pair_ms, max(0, loop), farthest)
    )
    stretch = round(max(0, loop - first_km) / 2, 6)
    cycles = (round(ADDRESSES * period, 6) for period in (p.odlm_period_ms, p.ldt_period_ms))
    return Limits(odlm, ldt, pair, p.difference_ms, loop, rooms, farthest, stretch, *cycles)
