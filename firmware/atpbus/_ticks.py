"""Arithmetic on microsecond ticks, which wrap at 2^30."""

__all__ = ("ticks_add", "ticks_diff")

TYPE_CHECKING = False

try:
    if not TYPE_CHECKING:
        # On a board only the built-in versions stay within small integers.
        from time import ticks_add, ticks_diff
except ImportError:

    def ticks_add(ticks: int, delta: int) -> int:
        return (ticks + delta) & 0x3FFFFFFF

    def ticks_diff(later: int, earlier: int) -> int:
        return ((later - earlier + 0x20000000) & 0x3FFFFFFF) - 0x20000000
