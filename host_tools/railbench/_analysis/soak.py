"""What `sniff` does about findings when nobody is watching: stop, run a command, keep excerpts."""

import os
import subprocess
import sys
from collections import deque
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from railbench._capture import (
    PORT_BACK,
    PORT_LOST,
    SECOND,
    Interface,
    LiveFile,
    Record,
    Rotation,
    span,
)
from railbench._files import InputError
from railbench._link import ASSUMED, Checker, Finding

OUTAGE = "outage"  # no rule, since one that never ends is no finding


@dataclass(frozen=True)
class SoakOptions:
    rules: Collection[str] = ()  # all, if none is named
    stops: bool = False
    command: str | None = None
    keep_ns: int = 0

    def check(self, checker: Checker, output: Path | None, rotation: Rotation) -> None:
        if self.rules and not (self.stops or self.command or self.keep_ns):
            raise InputError("--trigger needs --stop, --run or --keep-minutes")
        if self.keep_ns and (not output or any(rotation)):
            raise InputError("--keep-minutes needs --output, and takes the place of rotation")
        for rule in self.rules:
            if rule not in (*checker.rules, OUTAGE):
                known = ", ".join((*checker.rules, OUTAGE))
                raise InputError(f"--trigger {rule}: no such rule; there are {known}")
            if why := checker.not_judged.get(rule, "is waived" * (rule in checker.waivers)):
                raise InputError(f"--trigger {rule}: could never fire here, since it {why}")


class Excerpts:
    """A file for each finding, or each cluster of them, with the time before and after it."""

    def __init__(self, path: Path, interface: Interface, keep_ns: int) -> None:
        if not os.access(path.resolve().parent, os.W_OK):
            raise InputError(f"{path}: its folder does not exist, or cannot be written to")
        self.paths: list[Path] = []
        self._path = path
        self._interface = interface
        self._keep_ns = keep_ns
        self._recent: deque[Record] = deque()
        self._file: LiveFile | None = None
        self._until_ns = 0
        self._lost: set[str] = set()  # the channels whose ports are away, before what is recent

    def add(self, record: Record) -> None:
        if self._file and record.time_ns > self._until_ns:
            self.close(self._until_ns)
        if self._file:
            return self._file.write(self._passed(record))
        self._recent.append(record)
        while self._recent[0].time_ns < record.time_ns - self._keep_ns:
            self._passed(self._recent.popleft())

    def keep_around(self, time_ns: int) -> None:
        self._until_ns = max(self._until_ns, time_ns + self._keep_ns)
        if not self._file:
            self._file = LiveFile(self._path, self._interface, Rotation(size=float("inf")))
            self.paths += self._file.paths
            start_ns = self._recent[0].time_ns if self._recent else time_ns
            for channel in self._lost:
                self._file.write(Record(start_ns, b"", channel, PORT_LOST))
        while self._recent:
            self._file.write(self._passed(self._recent.popleft()))

    def _passed(self, record: Record) -> Record:
        if record.gap == PORT_LOST:
            self._lost.add(record.channel)
        elif record.gap == PORT_BACK:
            self._lost.discard(record.channel)
        return record

    def close(self, end_ns: int) -> None:
        if self._file:
            self._file.end(min(end_ns, self._until_ns))
            self._file.close()
            self._file = None


class Soak:
    def __init__(self, options: SoakOptions, excerpts: Excerpts | None) -> None:
        self.excerpts = excerpts
        self.first: Finding | None = None  # of the chosen rules
        self.command_output: IO[bytes] | None = None  # in place of standard error
        self._options = options
        self._is_down = False
        self._process: subprocess.Popen[bytes] | None = None

    @property
    def has_stopped(self) -> bool:
        return self._options.stops and self.first is not None

    @property
    def is_command_running(self) -> bool:
        return self._process is not None and self._process.poll() is None

    def note(self, finding: Finding, time_ns: int, capture: Path | None) -> None:
        if self._options.rules and finding.rule not in self._options.rules:
            return
        if self.excerpts:
            self.excerpts.keep_around(time_ns)
            capture = self.excerpts.paths[-1]
        if not self.first:
            self.first = finding
            if self._options.command:
                self._process = _start(self._options.command, finding, capture, self.command_output)

    def watch(self, checker: Checker, now_ns: int, capture: Path | None) -> None:
        """For a link that has died, of which no packet tells."""
        was_down, length = self._is_down, checker.down_for_ns(now_ns)
        self._is_down = length > 0
        if length and not was_down:
            detail = f"the link has been down for {span(round(length, -6))}"
            time, number = now_ns / SECOND, checker.packets
            outage = Finding(OUTAGE, time, detail, "", span(length), "", number, ASSUMED, None)
            self.note(outage, now_ns, capture)

    def finish(self, end_ns: int) -> int:
        """Returns the command's exit code, once it has ended."""
        if self.excerpts:
            self.excerpts.close(end_ns)
        return self._process.wait() if self._process else 0


def _start(
    command: str, finding: Finding, capture: Path | None, held: IO[bytes] | None
) -> subprocess.Popen[bytes]:
    """What came from the line reaches it only as variables, and so is never run."""
    facts = {
        "RAILBENCH_RULE": finding.rule,
        "RAILBENCH_NODE": finding.node,
        "RAILBENCH_TIME": str(finding.time),
        "RAILBENCH_DETAIL": finding.detail.replace("\0", ""),
        "RAILBENCH_CAPTURE": str(capture or ""),
    }
    output = held or sys.__stderr__ or subprocess.DEVNULL  # standard output may be JSON
    return subprocess.Popen(
        command,
        shell=True,
        env=os.environ | facts,
        stdin=subprocess.DEVNULL,
        stdout=output,
        stderr=held,
    )
