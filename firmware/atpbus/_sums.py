"""Sums of bytes, and Fletcher's sum of those sums."""

from ._check import Check

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ._layout import CheckSettings
    from ._loops import Bytes


class Sum(Check):
    def __init__(self, settings: "CheckSettings") -> None:
        super().__init__(settings)
        self._is_fletcher = settings.kind == "fletcher"
        self._is_negated = settings.is_negated
        self._modulus = settings.modulus
        self._initial = settings.initial
        self._sum = self._sum_of_sums = 0

    def begin(self) -> None:
        self._sum = self._initial & 0xFF if self._is_fletcher else self._initial
        self._sum_of_sums = self._initial >> 8

    def add(self, data: "Bytes", start: int, end: int) -> None:
        total, of_sums = self._sum, self._sum_of_sums
        for i in range(start, end):
            total += data[i]
            of_sums += total
        self._sum = total % self._modulus
        self._sum_of_sums = of_sums % self._modulus

    def finish(self) -> None:
        total = (-self._sum if self._is_negated else self._sum) % self._modulus
        self._store(self._sum_of_sums << 8 | total if self._is_fletcher else total)
