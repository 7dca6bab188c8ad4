"""Scenario files, and their reduction to a plan for the engine."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from os import PathLike, fspath
from pathlib import Path
from typing import Annotated, Any, Literal, get_args

import msgspec
from msgspec import Meta

from atpbus._config import ROLES, Config
from railbench._bus import (
    Values,
    blaming,
    bus_settings,
    find_board,
    node_dictionary,
    read_application,
    read_board,
    read_bus_dictionary,
    read_profile,
)
from railbench._files import (
    EXAMPLES,
    FirstFormat,
    InputError,
    Strict,
    convert,
    find_toml,
    read_toml,
)
from railbench._sim.events import (
    LONGEST_RUN,
    AnyEvent,
    Boot,
    Duration,
    Event,
    Kill,
    NodeName,
    nanoseconds,
)
from railbench._sim.loops import with_counted_loops

_SHORTEST_DEFAULT_RUN = 10
_DEFAULT_TAIL = 3  # after the last event, time enough to recover


class _Node(Strict):
    board: str | None = None
    app: str | None = None
    drift_ppm: Annotated[int, Meta(ge=-2000, le=2000)] = 0
    wrap_at: Annotated[float, Meta(ge=0, le=1073)] | None = None
    transceiver: Literal["de", "automatic"] | None = None
    echo: bool = False
    floating: bool = False
    driver: Literal["uart", "pio"] | None = None
    hard_irq: bool | None = None
    early_txdone: bool = False


class _File(Strict):
    format: FirstFormat = 1
    description: str = ""
    seconds: Duration | None = None
    seed: Annotated[int, Meta(ge=0)] = 1
    board: str = "pico"
    app: str | None = None
    profile: str | None = None
    dictionary: str | None = None
    bus: Values = {}
    node: dict[str, Values] = {}
    event: list[AnyEvent] = []


@dataclass
class Scenario:
    seconds: float | None  # None runs until all events are over
    seed: int
    bus: Values
    profile: Values
    nodes: list[Values]  # as the engine takes them
    events: list[Event]
    sources: list[Path] = field(default_factory=list)
    dictionary: Path | None = None

    @property
    def duration(self) -> float:
        ends = (e.last_start() + (e.seconds or 0) + _DEFAULT_TAIL for e in self.events)
        return self.seconds or min(LONGEST_RUN, max([_SHORTEST_DEFAULT_RUN, *ends]))

    def use_profile(self, path: Path) -> None:
        self.sources.append(path)
        self.profile = read_profile(path)
        for node in self.nodes:
            node["config"]["profile"] = self.profile
            with blaming(path):
                Config(node["config"])

    def use_dictionary(self, path: Path) -> None:
        self.sources.append(path)
        self.dictionary = path
        messages = node_dictionary(read_bus_dictionary(path), bus_settings(self.bus).raw_data)
        for node in self.nodes:
            node["config"]["dictionary"] = messages

    def add_switching(self, option: Literal["--kill", "--boot"], text: str) -> None:
        """Add an event that was given on the command line as NODE@SECONDS."""
        node, _, time = text.lower().partition("@")
        if node not in ROLES:
            raise InputError(f"{option} {text}: expected NODE@T, with NODE in {', '.join(ROLES)}")
        try:
            at = float(time)
        except ValueError:
            at = -1
        if not 0 <= at <= LONGEST_RUN:
            raise InputError(f"{option} {text}: expected NODE@T, with T from 0 to {LONGEST_RUN} s")
        if self.seconds is not None and at > self.seconds:
            raise InputError(f"{option} {text}: the run ends at {self.seconds:g} s; see --seconds")
        kind = Kill if option == "--kill" else Boot
        self.events.append(msgspec.convert({"at": at, "node": node}, kind))

    def plan(self) -> dict[str, Any]:
        bus = bus_settings(self.bus)
        return {
            "end": nanoseconds(self.duration),
            "seed": self.seed % (1 << 32),
            "baud": bus.baud,
            "char_bits": bus.char_bits,
            "nodes": [
                {**node, "powered": self._starts_on(node["config"]["role"])} for node in self.nodes
            ],
            "events": [event.planned() for event in self.events],
        }

    def _starts_on(self, name: NodeName) -> bool:
        switching = [e for e in self.events if isinstance(e, Kill | Boot) and e.node == name]
        return not switching or isinstance(min(switching, key=lambda event: event.at), Kill)


def read_scenario(path: Path) -> Scenario:
    scenario = make_scenario(read_toml(path), path)
    scenario.sources.append(path)
    return scenario


def make_scenario(values: Values, path: Path = Path("scenario")) -> Scenario:
    """Check a scenario. The files that it names are looked for beside `path`."""
    file = convert(values, _File, path, choices=_CHOICES)
    scenario = Scenario(file.seconds, file.seed, file.bus, {}, [], list(file.event))
    for number, event in enumerate(file.event, 1):
        if file.seconds is not None and event.at > file.seconds:
            raise InputError(f"{path}: event {number}: at: the run ends at {file.seconds:g} s")
    for name in file.node.keys() - set(ROLES):
        raise InputError(f"{path}: node.{name}: unknown node; the nodes are {', '.join(ROLES)}")
    if file.profile:
        scenario.use_profile(path.parent / file.profile)
    for index, role in enumerate(ROLES):
        node = convert(file.node.get(role, {}), _Node, path, f"node.{role}", _CHOICES)
        board_path = find_board(node.board or file.board, path.parent)
        scenario.sources.append(board_path)
        board = read_board(board_path).board
        if node.transceiver == "automatic":
            board["de"] = False
        elif node.transceiver == "de" and board["de"] is False:
            raise InputError(f"{path}: node.{role}.transceiver: {board_path} has no DE pin")
        if driver := node.driver or ("uart" if node.early_txdone else None):
            board["driver"] = driver
        if node.hard_irq is not None:
            board["hard_irq"] = node.hard_irq
        config = {"role": role, "bus": file.bus, "profile": scenario.profile, "board": board}
        with blaming(path):
            Config(config)
        app = None
        if app_name := node.app or file.app:
            app = with_counted_loops(read_application(path.parent / app_name))
            scenario.sources += app.paths
        # Unless told otherwise each clock wraps early, so that even a short run meets a wrap.
        wrap_at = 1.3 + 0.77 * index if node.wrap_at is None else node.wrap_at
        scenario.nodes.append(
            {
                "config": config,
                "app": app,
                "drift_ppm": node.drift_ppm,
                "wrap_after_us": round(wrap_at * 1e6),
                "echo": node.echo,
                "floating": node.floating,
                "early_txdone": node.early_txdone,
            }
        )
    if file.dictionary:
        scenario.use_dictionary(path.parent / file.dictionary)
    return scenario


_CHOICES = {
    "do": [str(kind.__struct_config__.tag) for kind in get_args(AnyEvent)],
    "node": list(ROLES),
    "nodes": list(ROLES),
    "transceiver": ["de", "automatic"],
    "driver": ["uart", "pio"],
}


def choose_scenario(
    source: str | PathLike[str] | Mapping[str, Any] | None,
    *,
    seconds: float | None = None,
    seed: int | None = None,
    kill: Iterable[str] = (),
    boot: Iterable[str] = (),
    profile: Path | None = None,
) -> Scenario:
    """From a file, an example's name or a file's keys, with these changes."""
    if source is None or isinstance(source, Mapping):
        scenario = make_scenario(_plain(source or {}))
    else:
        scenario = read_scenario(find_toml(fspath(source), EXAMPLES / "scenarios", "scenario"))
    if profile:
        scenario.use_profile(profile)
    if seconds is not None:
        if (
            not isinstance(seconds := _plain(seconds), int | float)
            or not 0 < seconds <= LONGEST_RUN
        ):
            raise InputError(f"--seconds {seconds}: expected more than 0, up to {LONGEST_RUN}")
        scenario.seconds = seconds
    if seed is not None:
        if not isinstance(seed := _plain(seed), int) or seed < 0:
            raise InputError(f"--seed {seed}: expected a whole number from 0")
        scenario.seed = seed
    for text in kill:
        scenario.add_switching("--kill", text)
    for text in boot:
        scenario.add_switching("--boot", text)
    return scenario


def _plain(value: Any) -> Any:
    """As TOML would have it. A program may give NumPy's numbers, tuples and paths."""
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, PathLike):
        return fspath(value)
    return value.tolist() if hasattr(value, "tolist") else value
