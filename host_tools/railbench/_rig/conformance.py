"""One run of the acceptance cases on a device, from its port to its files."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from railbench._analysis import Choices
from railbench._bus import BusLink
from railbench._capture import USB_RESOLUTION_NS
from railbench._files import InputError, refuse_overwriting
from railbench._link import FramedLine, open_framed_line
from railbench._rig.bus_cases.suite import bus_suite
from railbench._rig.cases import Result, run_cases, select_cases
from railbench._rig.eis_cases import eis_suite
from railbench._rig.results import fails_the_run, summary, write_junit


class Conformance:
    def __init__(
        self,
        device: str,
        choices: Choices,
        only: Sequence[str],
        waits_for_grace: bool,
        point_to_move: str | None,
    ) -> None:
        self._device = device
        self._choices = choices
        self._link = link = choices.krs_link() if device == "eis" else choices.bus_link()
        self._policy = choices.policy(link)
        if isinstance(link, BusLink):
            self._suite = bus_suite(link, device, waits_for_grace, self._policy.is_paper_only)
        else:
            self._suite = eis_suite(link, point_to_move)
        self._cases = select_cases(self._suite.cases, only, self._policy)
        self._results: list[Result] = []

    @property
    def is_ok(self) -> bool:
        return not any(fails_the_run(result, self._policy) for result in self._results)

    def summary(self) -> str:
        return summary(self._results, self._policy)

    @contextmanager
    def recording(
        self, port: str, capture: Path | None, junit: Path | None
    ) -> Iterator[Iterator[Result]]:
        """The cases run as their results are taken. JUnit is written however the run ends."""
        inputs = self._choices.files
        capture = capture or (junit and junit.with_name(f"{junit.stem}.pcapng"))
        refuse_overwriting(junit, [*inputs, *filter(None, [capture])])
        refuse_overwriting(capture, inputs)
        if junit and not junit.resolve().parent.is_dir():
            raise InputError(f"{junit}: its folder does not exist")
        resolution_ns = self._choices.resolution_ns(USB_RESOLUTION_NS)
        channels = self._suite.channels
        with open_framed_line(
            port, self._link, resolution_ns, capture, channels, provokes=True
        ) as line:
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
