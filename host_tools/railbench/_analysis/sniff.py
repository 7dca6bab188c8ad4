"""`railbench sniff`: shows, judges and stores a live link."""

import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from queue import SimpleQueue

from rich.console import Console, Group
from rich.live import Live
from rich.text import Text

from railbench._analysis.choices import Choices
from railbench._analysis.decode import json_line, plain_line
from railbench._analysis.judgement import Judgement
from railbench._analysis.live import LiveSource, open_live_source
from railbench._analysis.presenting import finding_line
from railbench._analysis.soak import Excerpts, Soak, SoakOptions
from railbench._capture import MS, LiveFile, Record, Rotation, clock, now_ns
from railbench._files import InputError, refuse_overwriting
from railbench._link import Finding, Packet, Recorder, as_record
from railbench._output import filled_table, printable

_Batch = tuple[list[Record], int]  # with the time up to which all has been heard

_PAUSE_NS = 150 * MS
_REFRESH_NS = 200 * MS


class Sniffer:
    def __init__(
        self,
        source: LiveSource,
        file: LiveFile | None,
        judgement: Judgement,
        soak: Soak,
        as_json: bool,
    ) -> None:
        link, resolution_ns = source.link, source.resolution_ns
        self._source = source
        self.baud = link.line.baud
        self.notes = link.notes
        self.line = source.line
        self.file = file
        self._recorder = file and Recorder(link, resolution_ns, file.write)
        self._packetizer = link.packetizer(resolution_ns)
        self._as_json = as_json
        self._recent: deque[Text] = deque(maxlen=200)
        self.judgement = judgement
        self.soak = soak
        self.command_status = 0

    @property
    def paths(self) -> list[Path]:
        kept = self.file or self.soak.excerpts
        return kept.paths if kept else []

    def run(self, console: Console, is_stopped: Callable[[], bool]) -> None:
        """Storing has a thread of its own, because printing may block."""
        heard: SimpleQueue[_Batch | None] = SimpleQueue()
        has_ended = threading.Event()
        with ThreadPoolExecutor(1) as pool, self._display(console) as show:
            storing = pool.submit(self._store, heard, lambda: has_ended.is_set() or is_stopped())
            try:
                for records, now in iter(heard.get, None):
                    packets = [p for record in records for p in self._packetizer.feed(record)]
                    show(self._judge(packets + self._packetizer.release(now - _PAUSE_NS)))
                    show(self._remarks())
                    self.soak.watch(self.judgement.checker, now - _PAUSE_NS, self._path())
                    if self.soak.has_stopped:
                        has_ended.set()
            finally:
                has_ended.set()
            storing.result()
            show(self._judge(self._packetizer.finish()))
            end_ns = self._source.heard_until_ns()
            show(self._take(self.judgement.finish(end_ns), end_ns))
            if self.file:
                self.file.end(end_ns)
        self.command_status = self.soak.finish(end_ns)

    def _store(self, heard: SimpleQueue[_Batch | None], is_stopped: Callable[[], bool]) -> None:
        with ExitStack() as stack:
            stack.callback(heard.put, None)
            if recorder := self._recorder:
                stack.callback(recorder.finish)
            for records in self._source.batches_until(is_stopped):
                now = records[-1].time_ns if records else self._source.heard_until_ns()
                if recorder:
                    for record in records:
                        recorder.hear(record)
                    recorder.catch_up(now)
                heard.put((records, now))

    def _judge(self, packets: list[Packet]) -> list[Text]:
        link, resolution_ns = self._source.link, self._source.resolution_ns
        line = json_line if self._as_json else plain_line
        lines = []
        for packet in packets:
            link.study(packet)
            if self.soak.excerpts:
                self.soak.excerpts.add(as_record(packet))
            findings = self._take(self.judgement.add(packet), packet.time_ns)
            lines += [Text(line(link, packet, resolution_ns)), *findings]
        return lines

    def _path(self) -> Path | None:
        return self.file.paths[-1] if self.file else None

    def _remarks(self) -> list[Text]:
        remarks = [self.line.remarks.popleft() for _ in range(len(self.line.remarks))]
        if self._as_json:
            return []
        resolution_ns = self._source.resolution_ns
        return [Text(f"{clock(at, resolution_ns)}  tap: {text}", "yellow") for at, text in remarks]

    def _take(self, findings: list[Finding], time_ns: int) -> list[Text]:
        for finding in findings:
            self.soak.note(finding, time_ns, self._path())
        if self._as_json:
            return []
        return [Text(finding_line(f, self._source.resolution_ns), "red") for f in findings]

    @contextmanager
    def _display(self, console: Console) -> Iterator[Callable[[list[Text]], None]]:
        if self._as_json or not console.is_terminal:
            yield lambda lines: print(*(f"{t.plain}\n" for t in lines), sep="", end="", flush=True)
            return
        drawn_at = 0

        def show(lines: list[Text]) -> None:
            nonlocal drawn_at
            self._recent += lines
            if now_ns() - drawn_at > _REFRESH_NS:
                drawn_at = now_ns()
                live.update(self._screen(console), refresh=True)

        with Live(console=console, auto_refresh=False) as live:
            yield show
            live.update(self._screen(console))

    def _screen(self, console: Console) -> Group:
        checker = self.judgement.checker
        checker.time_ns = max(checker.time_ns, now_ns() - _PAUSE_NS)  # so that silence shows
        errors = ", ".join(f"{rule} {count}" for rule, count in checker.broken.items() if count)
        heading = f"{self._source.link.title}: {checker.frames} frames; errors: {errors or 'none'}"
        top = Group(
            Text(printable(heading), "bold red" if errors else "bold"),
            *([Text(f"Line: {health}")] if (health := self.line.summary()) else []),
            *(filled_table(headings, rows[:12]) for headings, rows in checker.summaries()),
        )
        room = max(1, console.height - len(console.render_lines(top)) - 1)
        recent = list(self._recent)[-room:]
        for line in recent:
            line.truncate(console.width, overflow="ellipsis")
        return Group(top, *recent)


@contextmanager
def open_sniffer(
    ports: list[str],
    choices: Choices,
    output: Path | None,
    rotation: Rotation,
    is_tap: bool,
    soaking: SoakOptions,
    as_json: bool,
) -> Iterator[Sniffer]:
    refuse_overwriting(output, [*choices.files, *map(Path, ports)])
    if any(rotation) and not output:
        raise InputError("--rotate-mb and --rotate-minutes need --output")
    link = choices.serial_link(choices.named_link() or ("bus" if len(ports) == 1 else "krs"))
    with open_live_source(ports, link, is_tap) as source, ExitStack() as stack:
        name = " and ".join(ports)
        judgement = Judgement(name, source.link, source.resolution_ns, choices.policy(link))
        soaking.check(judgement.checker, output, rotation)
        interface = source.link.interface(source.resolution_ns, source.channels)
        file = excerpts = None
        if output and soaking.keep_ns:
            excerpts = Excerpts(output, interface, soaking.keep_ns)
            stack.callback(lambda: excerpts.close(source.heard_until_ns()))
        elif output:
            file = stack.enter_context(closing(LiveFile(output, interface, rotation)))
        yield Sniffer(source, file, judgement, Soak(soaking, excerpts), as_json)
