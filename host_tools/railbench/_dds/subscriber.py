"""Reads the gateways' topics, and counts what it has missed."""

import json
import re
import time
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import asdict, is_dataclass
from typing import Any, NamedTuple, TypeGuard

from cyclonedds.core import InstanceState
from cyclonedds.domain import DomainParticipant
from cyclonedds.qos import Policy, Qos
from cyclonedds.sub import DataReader, Subscriber
from cyclonedds.topic import Topic

from railbench._capture import MS, SECOND, clock
from railbench._dds.health import UP, WAITING
from railbench._dds.holdings import WITHDRAWN, Holdings, is_failure
from railbench._dds.mismatches import unread_writers
from railbench._dds.plain import from_plain
from railbench._dds.topics import HEALTH, NORMAL, TOPICS, TopicPlan
from railbench._dds.types import Control, LinkHealth, PlainUpdate, Sample, Update
from railbench._files import InputError
from railbench._krs import KINDS, REQUESTS, RESPONSES
from railbench._link import brief_hex
from railbench._output import printable

_BATCH = 256
_MOST_UNREAD = 100_000  # then a reliable writer has to wait

Shown = tuple[str, Sample | LinkHealth]  # with its topic


class Filters(NamedTuple):
    stations: Collection[str] = ()
    types: Collection[str] = ()
    separation_ms: int = 0  # between one element's normal states
    # Whether failures and withdrawals are listed among the samples. None lists what suits a person.
    withdrawals: bool | None = None

    def passes(self, sample: Sample) -> bool:
        if self.stations and sample.station not in self.stations:
            return False
        kinds = [state.kind for state in sample.states] if isinstance(sample, Update) else []
        return not self.types or any(word in self.types for word in (sample.head.type, *kinds))


def find_topics(words: Sequence[str]) -> list[TopicPlan]:
    """Any part of a name will do, such as `urgent` or `state`."""
    chosen = []
    for word in words:
        plans = [plan for plan in TOPICS if word.lower() in plan.name.lower()]
        if not plans and word.lower() not in HEALTH.name.lower():
            names = ", ".join(plan.name for plan in (*TOPICS, HEALTH))
            raise InputError(f"--topic {word}: no such topic; there are {names}")
        chosen += [plan.name for plan in plans or [HEALTH]]
    return [plan for plan in (*TOPICS, HEALTH) if plan.name in chosen] or list(TOPICS)


def known_types(words: Sequence[str]) -> set[str]:
    known = [*sorted(REQUESTS | RESPONSES), *KINDS, "unknown"]
    for word in words:
        if word.lower() not in known and not re.fullmatch("0x[0-9A-F]{2}", word):
            raise InputError(f"--type {word}: expected a code such as 0x7A, or {', '.join(known)}")
    return {word if word.startswith("0x") else word.lower() for word in words}


class Subscription:
    def __init__(
        self,
        participant: DomainParticipant,
        group_qos: Qos,
        plans: Sequence[TopicPlan],
        filters: Filters,
        is_plain: bool = False,
        say: Callable[..., None] = lambda *_: None,
    ) -> None:
        self._filters = filters
        self._say = say
        self._holdings = Holdings()
        self._lists_health = HEALTH in plans
        self._lists_withdrawals = self._lists_health or filters.withdrawals is not False
        is_unfiltered = all(plan in plans for plan in TOPICS) and not filters.types
        self._lists_failures = is_unfiltered if filters.withdrawals is None else filters.withdrawals
        self._started_ns = time.time_ns()
        subscriber = Subscriber(participant, group_qos)
        self._readers: dict[str, DataReader[Any]] = {}
        for plan in plans if self._lists_health else (HEALTH, *plans):
            qos = Qos(Policy.History.KeepAll, Policy.ResourceLimits(_MOST_UNREAD), base=plan.reader)
            if plan is NORMAL and filters.separation_ms:
                qos = Qos(Policy.TimeBasedFilter(filters.separation_ms * MS), base=qos)
            topic: Topic[Any] = Topic(participant, plan.name, plan.wire_type(is_plain))
            self._readers[plan.name] = DataReader(subscriber, topic, qos)
        self._numbers: dict[int, int] = {}  # the latest from each writer
        self.received: Counter[str] = Counter()
        self.missed: Counter[str] = Counter()

    def take(self, most: int | None = None) -> tuple[list[Shown], int]:
        """What has come, and how much of it counts: news of a failure that was not asked for does
        not. It waits a moment if nothing has come."""
        shown, count = self._take(most)
        if self._lists_withdrawals:
            return shown, count
        gone = {(s.station, s.channel, s.element_id) for _, s in shown if _is_withdrawal(s)}
        for place, size in Counter(f"{s} {c}".rstrip() for s, c, _ in sorted(gone)).items():
            self._say(f"{place}: elements no longer known: {size}. --withdrawals lists them.")
        return [pair for pair in shown if not _is_withdrawal(pair[1])], count

    def _take(self, most: int | None) -> tuple[list[Shown], int]:
        taken = [(name, s) for name, reader in self._readers.items() for s in reader.take(_BATCH)]
        if not taken:
            self._say(*unread_writers(self._readers))
            time.sleep(0.01)
        valid = [(name, sample) for name, sample in taken if sample.sample_info.valid_data]
        valid.sort(key=lambda pair: pair[1].sample_info.source_timestamp)
        shown: list[Shown] = []
        count = 0
        for name, sample in valid:
            if name == HEALTH.name:
                news = self._take_health(sample)
                count += self._lists_health and any(topic == name for topic, _ in news)
            else:
                self._count(name, sample)
                news = self._take_message(name, sample)
                count += bool(news)
            shown += news
            if count == most:
                return shown, count
        for name, sample in taken:
            if sample.sample_info.instance_state != InstanceState.Alive:
                shown += self._take_end(name, sample)
        return shown, count

    def _take_message(self, topic: str, sample: Any) -> list[Shown]:
        written_ns = sample.sample_info.source_timestamp
        if isinstance(sample, PlainUpdate):
            sample = from_plain(sample)
        if not self._filters.passes(sample):
            return []
        if isinstance(sample, Update):
            return [(topic, sample), *self._holdings.note_state(topic, sample, written_ns)]
        return [(topic, sample)]

    def _take_health(self, health: LinkHealth) -> list[Shown]:
        """Where a program may expect only other topics, it is said aside."""
        last = self._holdings.links.get((health.station, health.channel))
        stations = self._filters.stations
        if health == last or (stations and health.station not in stations):
            return []
        withdrawn = self._holdings.note_health(health)
        is_news = is_failure(health) or bool(last and is_failure(last))
        if self._lists_health or (self._lists_failures and is_news):
            return [(HEALTH.name, health), *withdrawn]
        if is_news or health.state not in (WAITING, UP):
            self._say(plain_line(HEALTH.name, health))
        return [*withdrawn]

    def _take_end(self, topic: str, sample: Any) -> list[Shown]:
        """An instance is disposed, or its writer is no longer alive."""
        key = getattr(sample, "key_sample", sample)
        if topic == HEALTH.name:
            health = self._holdings.without_gateway(key)
            return self._take_health(health) if health else []
        if not isinstance(key, Update | PlainUpdate):
            return []
        has_writer = sample.sample_info.instance_state != InstanceState.NotAliveNoWriters
        return [*self._holdings.note_end(key, has_writer)]

    def _count(self, topic: str, sample: Any) -> None:
        self.received[topic] += 1
        info, number = sample.sample_info, sample.head.number
        if info.source_timestamp >= self._started_ns:  # older ones are only each element's newest
            # Samples are taken by instance, so one that seemed to be missing may yet come.
            last = self._numbers.get(info.publication_handle, number - 1)
            self.missed[topic] += number - last - 1 if number > last else -(self.missed[topic] > 0)
            self._numbers[info.publication_handle] = max(last, number)


def _is_withdrawal(sample: Sample | LinkHealth) -> TypeGuard[Update]:
    return isinstance(sample, Update) and sample.head.type == WITHDRAWN


def _fields(sample: Sample | LinkHealth) -> dict[str, Any]:
    fields = asdict(sample, dict_factory=lambda pairs: {k: v for k, v in pairs if v is not None})
    if isinstance(sample, LinkHealth):
        return {"time": sample.time_ns / SECOND, "type": "health", **fields}
    head = fields.pop("head")
    return {"time": head["time_ns"] / SECOND or None, **head, **fields}


def json_line(topic: str, sample: Sample | LinkHealth) -> str:
    return json.dumps({"topic": topic, **_fields(sample)})


def plain_line(topic: str, sample: Sample | LinkHealth) -> str:
    if isinstance(sample, LinkHealth):
        time_ns, kind = sample.time_ns, sample.state
    else:
        time_ns, kind = sample.head.time_ns, sample.head.type
    when = clock(time_ns, (MS if time_ns % SECOND else SECOND) if time_ns else None)
    place = f"{sample.station} {sample.channel}".rstrip()
    text = ", ".join(_contents(sample))
    return printable(f"{when}  {place}  {topic:<22}  {kind:<8} {text}".strip())


def _contents(sample: Sample | LinkHealth) -> Iterator[str]:
    if isinstance(sample, LinkHealth):
        verdict = "current" if sample.is_current else "not current"
        yield f"{verdict} ({sample.reason})" if sample.reason else verdict
    elif isinstance(sample, Update):
        if sample.head.type == WITHDRAWN:
            yield f"#{sample.element_id}: no longer known"
        for state in sample.states:
            members = (vars(member) for member in vars(state).values() if is_dataclass(member))
            booleans = " ".join(f"{name}={on:d}" for bits in members for name, on in bits.items())
            name = state.name or f"#{state.element_id}"
            yield f"{state.kind} {name}: {state.status:02X} {booleans}"
    elif isinstance(sample, Control):
        yield f"{sample.state.name or f'#{sample.state.element_id}'}: {sample.state.command_name}"
    else:
        yield f"seq {sample.head.seq} {brief_hex(bytes(sample.data))}"
