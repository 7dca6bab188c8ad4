"""`railbench sniff`: shows, judges and stores a live link."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from queue import SimpleQueue
from tempfile import TemporaryFile

from rich.console import Console

from railbench._analysis.bench.page import BenchPage
from railbench._analysis.bench.view import BenchView
from railbench._analysis.choices import Choices
from railbench._analysis.judgement import Judgement
from railbench._analysis.live import LiveSource, open_live_source
from railbench._analysis.soak import Excerpts, Soak, SoakOptions
from railbench._analysis.watch.watchers import PanelFeeder, Printer, Viewer, Watcher
from railbench._capture import MS, LiveFile, Record, Rotation
from railbench._files import InputError, refuse_overwriting
from railbench._link import Finding, Packet, Recorder, SerialLink, as_record
from railbench._output import printable, serving

_Batch = tuple[list[Record], int]  # with the time up to which all has been heard

_PAUSE_NS = 150 * MS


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
        self._watchers: list[Watcher] = []
        self._last_tick = 0, 0  # by the source's clock, and by ours
        self._panel_url = ""
        self._has_ended = threading.Event()
        self.judgement = judgement
        self.soak = soak
        self.command_status = 0

    @property
    def paths(self) -> list[Path]:
        kept = self.file or self.soak.excerpts
        return kept.paths if kept else []

    @contextmanager
    def serving_panel(self, host: str, port: int, language: str) -> Iterator[str]:
        view = BenchView(self._source.link, self.judgement)
        self._watchers.append(PanelFeeder(view))
        with serving(BenchPage(view, self.judgement.name, language), host, port) as url:
            self._panel_url = url
            yield url

    def run(self, console: Console, is_stopped: Callable[[], bool]) -> None:
        if self._as_json or console.is_dumb_terminal or not console.file.isatty():
            self._watchers.append(Printer(self.judgement, self._as_json))
            self.command_status = self.soak.finish(self._follow(is_stopped))
        else:
            self._run_with_view(console, is_stopped)

    def _run_with_view(self, console: Console, is_stopped: Callable[[], bool]) -> None:
        """Judging has a thread of its own, so that no terminal can hold it up."""
        from railbench._analysis.watch.terminal import show  # textual is slow to import

        viewer = Viewer(self.judgement, self._facts, self._source.heard_until_ns())
        self._watchers.append(viewer)
        with self._holding_command_output():
            with ThreadPoolExecutor(1) as pool:
                following = pool.submit(self._follow, is_stopped)
                try:
                    show(console, lambda: viewer.latest, following.done)
                finally:
                    self._has_ended.set()
            print(*viewer.summary(console.width), sep="\n", flush=True)
            end_ns = following.result()
            if self.soak.is_command_running:
                print("Waiting for the command. Ctrl-C stops it.", file=sys.stderr, flush=True)
            self.command_status = self.soak.finish(end_ns)

    @contextmanager
    def _holding_command_output(self) -> Iterator[None]:
        """It would be written across the view, so it comes afterwards."""
        with TemporaryFile() as held:
            if sys.stderr.isatty():
                self.soak.command_output = held
            try:
                yield
            finally:
                held.seek(0)
                for line in held:
                    text = line.decode(errors="replace").rstrip().expandtabs()
                    print(printable(text), file=sys.stderr)

    def _facts(self) -> list[tuple[str, str]]:
        facts = {"Panel": self._panel_url, "File": str(self._path() or "")}
        facts["Line"] = self.line.summary()
        return [(label, text) for label, text in facts.items() if text]

    def _follow(self, is_stopped: Callable[[], bool]) -> int:
        """Returns when it ended. Storing has a thread of its own, because printing may block."""
        heard: SimpleQueue[_Batch | None] = SimpleQueue()
        has_ended = self._has_ended
        with ThreadPoolExecutor(1) as pool:
            storing = pool.submit(self._store, heard, lambda: has_ended.is_set() or is_stopped())
            try:
                for records, now in iter(heard.get, None):
                    packets = [p for record in records for p in self._packetizer.feed(record)]
                    self._judge(packets + self._packetizer.release(now - _PAUSE_NS))
                    self._pass_on_remarks()
                    self._tick(now - _PAUSE_NS)
                    if self.soak.has_stopped:
                        has_ended.set()
            finally:
                has_ended.set()
            storing.result()
        self._judge(self._packetizer.finish())
        end_ns = self._source.heard_until_ns()
        findings = self.judgement.finish(end_ns)
        self._note(findings, end_ns)
        for watcher in self._watchers:
            watcher.finish(findings)
        if self.file:
            self.file.end(end_ns)
        return end_ns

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

    def _judge(self, packets: list[Packet]) -> None:
        for packet in packets:
            self._source.link.study(packet)
            if self.soak.excerpts:
                self.soak.excerpts.add(as_record(packet))
            events = self.judgement.checker.events  # the judgement takes this list away, filled
            findings = self.judgement.add(packet)
            self._note(findings, packet.time_ns)
            for watcher in self._watchers:
                watcher.add(packet, findings, events)

    def _path(self) -> Path | None:
        return self.file.paths[-1] if self.file else None

    def _pass_on_remarks(self) -> None:
        for _ in range(len(self.line.remarks)):
            time_ns, text = self.line.remarks.popleft()
            for watcher in self._watchers:
                watcher.remark(time_ns, f"tap: {text}")

    def _tick(self, now_ns: int) -> None:
        """The clock of a tap that has hung stands still, and what it last heard must grow old."""
        if now_ns != self._last_tick[0]:
            self._last_tick = now_ns, time.monotonic_ns()
        now_ns += time.monotonic_ns() - self._last_tick[1]
        for watcher in self._watchers:
            watcher.tick(now_ns)
        self.soak.watch(self.judgement.checker, now_ns, self._path())

    def _note(self, findings: list[Finding], time_ns: int) -> None:
        for finding in findings:
            self.soak.note(finding, time_ns, self._path())


@contextmanager
def open_sniffer(
    ports: list[str],
    choices: Choices,
    output: Path | None,
    rotation: Rotation,
    is_tap: bool,
    soaking: SoakOptions,
    as_json: bool,
    search: Callable[[SerialLink], SerialLink] | None = None,
) -> Iterator[Sniffer]:
    refuse_overwriting(output, [*choices.files, *map(Path, ports)])
    if any(rotation) and not output:
        raise InputError("--rotate-mb and --rotate-minutes need --output")
    link = choices.serial_link(choices.named_link() or ("bus" if len(ports) == 1 else "krs"))
    if search and is_tap:
        raise InputError("--search: is for an adapter; a PIO tap measures the rate by itself")
    link = search(link) if search else link
    with open_live_source(ports, link, is_tap, choices.rts) as source, ExitStack() as stack:
        name = " and ".join(ports)
        judgement = Judgement(name, source.link, source.resolution_ns, choices.policy(link))
        soaking.check(judgement.checker, output, rotation)
        interface = source.link.interface(source.resolution_ns, source.channels)
        if source.notice_seconds:
            judgement.checker.notice_seconds = source.notice_seconds
            interface.settings["notice_seconds"] = source.notice_seconds
        file = excerpts = None
        if output and soaking.keep_ns:
            excerpts = Excerpts(output, interface, soaking.keep_ns)
            stack.callback(lambda: excerpts.close(source.heard_until_ns()))
        elif output:
            file = stack.enter_context(closing(LiveFile(output, interface, rotation)))
        yield Sniffer(source, file, judgement, Soak(soaking, excerpts), as_json)
