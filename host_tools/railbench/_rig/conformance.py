"""One run of the acceptance cases on a device, from its port to its files."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from railbench._bus import ATPS, BusLink
from railbench._files import InputError, refuse_overwriting
from railbench._krs import make_station
from railbench._link import FramedLine
from railbench._rig.access import Access
from railbench._rig.bus_cases.suite import bus_suite
from railbench._rig.cases import Result, run_cases, select_cases
from railbench._rig.eis_cases import eis_suite
from railbench._rig.results import fails_the_run, summary, write_junit


class Conformance:
    def __init__(
        self,
        device: str | None,
        access: Access,
        only: Sequence[str],
        waits_for_grace: bool,
        point_to_move: str | None,
    ) -> None:
        self._device = device = device or _device_in(access)
        self._access = access
        self._link = link = access.choices.krs_link() if device == "eis" else access.bus_link()
        self._policy = access.choices.policy(link)
        self._role = ATPS[0] if device == "atp" else device
        rig = access.rig
        if rig and rig.is_simulated and device != "eis" and self._role not in rig.parts:
            raise InputError(f"{rig.name}: has no {self._role} to test")
        if isinstance(link, BusLink):
            waits_for_grace |= access.is_simulated  # where it costs under a second
            is_paper_only = self._policy.is_paper_only
            self._suite = bus_suite(
                link, device, waits_for_grace, is_paper_only, not access.adapter
            )
        else:
            if rig and (rig.is_simulated or rig.layout):
                make_station(link, rig.station, rig.point_seconds)  # for its elements
            self._suite = eis_suite(link, point_to_move)
        self._cases = select_cases(self._suite.cases, only, self._policy)
        self._results: list[Result] = []

    @property
    def is_ok(self) -> bool:
        return not any(fails_the_run(result, self._policy) for result in self._results)

    def summary(self) -> str:
        return summary(self._results, self._policy)

    @contextmanager
    def recording(self, capture: Path | None, junit: Path | None) -> Iterator[Iterator[Result]]:
        """The cases run as their results are taken. JUnit is written however the run ends."""
        inputs = self._access.files
        capture = capture or (junit and junit.with_name(f"{junit.stem}.pcapng"))
        refuse_overwriting(junit, [*inputs, *filter(None, [capture])])
        refuse_overwriting(capture, inputs)
        if junit and not junit.resolve().parent.is_dir():
            raise InputError(f"{junit}: its folder does not exist")
        channels = self._suite.channels
        with self._access.line(self._link, [self._role], capture, channels, True) as line:
            try:
                yield self._run(line)
            finally:
                if junit:
                    write_junit(
                        junit, self._device, self._cases, self._results, self._policy, capture
                    )

    def _run(self, line: FramedLine) -> Iterator[Result]:
        suite = self._suite
        for result in run_cases(self._cases, suite.bench(line), line, suite.tolerance_ns):
            self._results.append(result)
            yield result


def _device_in(access: Access) -> str:
    devices = [p.role for p in access.rig.played_by("dut")] if access.rig else []
    if len(devices) != 1 or devices == ["ldts"]:
        raise InputError("give --dut, as atp, atp1, atp2, mmi1, mmi2 or eis")
    return devices[0]
