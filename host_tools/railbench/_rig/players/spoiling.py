"""Checks how a test wants traffic spoilt, and puts it as `atpbus._spoiler` takes it."""

from numbers import Integral
from typing import Any

from atpbus._config import ROLES
from atpbus._spoiler import LASTING, OF_A_BURST, OF_A_FRAME
from railbench._bus import TYPES, BusLink
from railbench._capture import SECOND, span
from railbench._files import InputError
from railbench._rig.players.director import nanoseconds_in

BUS_FAULTS = (*OF_A_FRAME, *OF_A_BURST, *LASTING)
_SETUP_US = 2000  # that a node needs between building a slot and sending it


def rhythm(
    kind: str, kinds: tuple[str, ...], every: int | None, times: int | None, seconds: float | None
) -> dict[str, Any]:
    """With no word on when, a fault of a frame strikes once."""
    require_fault(kind, kinds)
    options: dict[str, Any] = {"kind": kind}
    if every is None and times is None and seconds is None and kind not in LASTING:
        times = 1
    for name, count in (("every", every), ("times", times)):
        if count is not None:
            if not isinstance(count, Integral) or count < 1:
                raise InputError(f"{name}: expected a whole number from 1, got {count!r}")
            options[name] = int(count)
    if seconds is not None:
        options["for_us"] = nanoseconds_in(seconds, "seconds") // 1000
    return options


def require_fault(kind: str, kinds: tuple[str, ...]) -> None:
    if kind not in kinds:
        raise InputError(f"no fault is called {kind!r}; there are {', '.join(kinds)}")


def aim(
    kind: str, link: BusLink, frame: str | None, by: float | None, to: str | int | None
) -> dict[str, Any]:
    for name, value, kinds in (
        ("frame", frame, (*OF_A_FRAME, *OF_A_BURST)),
        ("by", by, OF_A_BURST),
        ("to", to, ("wrong-address",)),
    ):
        if value is not None and kind not in kinds:
            raise InputError(f"{kind}: takes no `{name}`, which is for {', '.join(kinds)}")
    layout = link.envelope.layout
    if kind == "bad-crc" and not (layout.check or layout.header_check):
        raise InputError("bad-crc: this profile's frames have no check")
    if kind == "wrong-sequence" and "seq" not in layout.at:
        raise InputError("wrong-sequence: this profile's frames have no sequence number")
    options = {}
    if frame is not None:
        if frame not in TYPES:
            raise InputError(f"frame: expected one of {', '.join(TYPES)}, got {frame!r}")
        options["type"] = link.types.index(frame)
    if kind in OF_A_BURST:
        options["amount"] = _shift_us(kind, link, by)
    elif kind == "wrong-address":
        options["amount"] = _address(link, to)
    return options


def _shift_us(kind: str, link: BusLink, by: float | None) -> int:
    if by is None:
        raise InputError(f"{kind}: needs `by`, in seconds, such as by=0.005")
    shift = nanoseconds_in(by, "by") // 1000
    most = link.bus.lead - _SETUP_US if kind == "early" else 60 * SECOND // 1000
    if shift > most:
        cure = "; bus.lead_ms sets that" * (kind == "early")
        raise InputError(f"{kind}: by: expected seconds, up to {span(1000 * most)}{cure}")
    return -shift if kind == "early" else shift


def _address(link: BusLink, to: str | int | None) -> int:
    if to is None:
        return next(code for code in range(0x30, 0x40) if link.nodes[code] not in ROLES)
    if to in ROLES:
        return link.nodes.index(str(to))
    if isinstance(to, int) and 0 <= to <= 0xFF:
        return to
    raise InputError(f"to: expected one of {', '.join(ROLES)} or an address to 255, got {to!r}")
