"""One run of the acceptance cases on a device, from its port to its files."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path

from railbench._bus import BusLink
from railbench._files import InputError, refuse_overwriting
from railbench._krs import make_station
from railbench._link import FramedLine
from railbench._output import Phrase, printable
from railbench._rig.access import Access
from railbench._rig.bus_cases.margins import OF_AN_ATP, OF_AN_MMI
from railbench._rig.bus_cases.suite import bus_suite
from railbench._rig.cases import Case, Result, run_cases, select_cases
from railbench._rig.certificate import write_certificate
from railbench._rig.eis_cases import eis_suite
from railbench._rig.results import fails_the_run, summary, write_junit
from railbench._rig.rig_file import RigFile
from railbench._rig.run_facts import Names, RunFacts, settings_of, sha256_of

_MARGINS = {Case(test).name for test in (*OF_AN_ATP, *OF_AN_MMI)}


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
        self._only = only
        self._link = link = access.choices.krs_link() if device == "eis" else access.bus_link()
        self._policy = access.choices.policy(link)
        self._role = device
        rig = access.rig
        if rig:
            self._role = _role_in(rig, device)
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
        for name in set(only) & _MARGINS if access.adapter else ():
            raise InputError(f"--only {name}: needs a board's timing; give --board or --rig")
        self._cases = select_cases(self._suite.cases, only, self._policy)
        self._results: list[Result] = []

    @property
    def is_ok(self) -> bool:
        return not any(fails_the_run(result, self._policy) for result in self._results)

    def summary(self) -> str:
        return summary(self._results, self._policy)

    @contextmanager
    def recording(
        self,
        capture: Path | None,
        junit: Path | None,
        report: Path | None,
        names: Names,
        language: str,
    ) -> Iterator[Iterator[Result]]:
        """The cases run as their results are taken. The files are written however the run ends."""
        inputs = self._access.files
        beside = report or junit
        capture = capture or (beside and beside.with_name(f"{beside.stem}.pcapng"))
        refuse_overwriting(report, [*inputs, *filter(None, [capture, junit])])
        refuse_overwriting(junit, [*inputs, *filter(None, [capture])])
        refuse_overwriting(capture, inputs)
        for path in filter(None, (junit, report)):
            if not path.resolve().parent.is_dir():
                raise InputError(f"{path}: its folder does not exist")
        channels, line = self._suite.channels, None
        started = datetime.now().astimezone()
        files = {path: digest for path in inputs if (digest := sha256_of(path))}
        try:
            with self._access.line(self._link, [self._role], capture, channels, True) as line:
                yield self._run(line)
        finally:
            if line and beside:  # only now is the capture closed, and its hash final
                facts = self._facts(names, started, line.resolution_ns, files, capture)
                if junit:
                    write_junit(junit, facts)
                if report:
                    write_certificate(report, facts, language)

    def _facts(
        self,
        names: Names,
        started: datetime,
        resolution_ns: int,
        files: dict[Path, str],
        capture: Path | None,
    ) -> RunFacts:
        return RunFacts(
            role=self._device,
            names=names,
            started=started,
            way=self._way(),
            is_simulated=self._access.is_simulated,
            resolution_ns=resolution_ns,
            suite=self._suite,
            policy=self._policy,
            only=self._only,
            settings=settings_of(self._link, self._policy.is_paper_only),
            has_profile=bool(self._access.choices.profile),
            files=files,
            cases=self._cases,
            results=self._results,
            capture=capture,
            capture_sha256=sha256_of(capture),
        )

    def _way(self) -> str:
        rig = self._access.rig
        if self._access.adapter or not rig:
            return Phrase("A serial adapter, {port}", port=printable(self._access.adapter or ""))
        if not rig.is_simulated:
            return Phrase("A board, {port}", port=printable(rig.name))
        part = rig.parts.get(self._role)
        if part and isinstance(part.model, Path):
            return Phrase("The simulator, with the model {name}", name=printable(part.model.name))
        return Phrase("The simulator, with this tool's own node as the device")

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


def _role_in(rig: RigFile, device: str) -> str:
    """The rig's own device, or in a simulation with none, our firmware in that role."""
    if "" in rig.parts or (rig.is_simulated and device == "eis"):  # the options made this rig
        return device
    among = rig.played_by("dut") or rig.played_by("sim")
    if roles := [part.role for part in among if part.role.startswith(device)]:
        return roles[0]
    there = " and ".join(part.role for part in rig.played_by("dut")) or "not named"
    raise InputError(f"--dut {device}: in {rig.name}, the device under test is {there}")
