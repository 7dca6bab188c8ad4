"""Reads the gateways' topics, and counts what it has missed."""

import json
import re
import time
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import asdict, is_dataclass
from typing import Any, NamedTuple

from cyclonedds.domain import DomainParticipant
from cyclonedds.qos import Policy, Qos
from cyclonedds.sub import DataReader, Subscriber
from cyclonedds.topic import Topic

from railbench._capture import MS, SECOND, clock
from railbench._dds.topics import NORMAL, TOPICS, TopicPlan
from railbench._dds.types import Control, Sample, Update
from railbench._files import InputError
from railbench._krs import KINDS, REQUESTS, RESPONSES
from railbench._link import brief_hex
from railbench._output import printable

_BATCH = 256
_MOST_UNREAD = 100_000  # then a reliable writer has to wait


class Filters(NamedTuple):
    stations: Collection[str] = ()
    types: Collection[str] = ()
    separation_ms: int = 0  # between one element's normal states

    def passes(self, sample: Sample) -> bool:
        if self.stations and sample.station not in self.stations:
            return False
        kinds = [state.kind for state in sample.states] if isinstance(sample, Update) else []
        return not self.types or any(word in self.types for word in (sample.head.type, *kinds))


def find_topics(words: Sequence[str]) -> list[TopicPlan]:
    """Any part of a name will do, such as `urgent` or `state`."""
    for word in words:
        if not any(word.lower() in plan.name.lower() for plan in TOPICS):
            names = ", ".join(plan.name for plan in TOPICS)
            raise InputError(f"--topic {word}: no such topic; there are {names}")
    return [p for p in TOPICS if not words or any(w.lower() in p.name.lower() for w in words)]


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
    ) -> None:
        self._filters = filters
        self._started_ns = time.time_ns()
        subscriber = Subscriber(participant, group_qos)
        self._readers: dict[str, DataReader[Any]] = {}
        for plan in plans:
            qos = Qos(Policy.History.KeepAll, Policy.ResourceLimits(_MOST_UNREAD), base=plan.reader)
            if plan is NORMAL and filters.separation_ms:
                qos = Qos(Policy.TimeBasedFilter(filters.separation_ms * MS), base=qos)
            topic = Topic(participant, plan.name, plan.type)
            self._readers[plan.name] = DataReader(subscriber, topic, qos)
        self._numbers: dict[int, int] = {}  # the latest from each writer
        self.received: Counter[str] = Counter()
        self.missed: Counter[str] = Counter()

    def take(self) -> list[tuple[str, Sample]]:
        """What has come, each with its topic. It waits a moment if nothing has."""
        taken = [(name, s) for name, reader in self._readers.items() for s in reader.take(_BATCH)]
        if not taken:
            time.sleep(0.01)
        taken = [(name, sample) for name, sample in taken if sample.sample_info.valid_data]
        taken.sort(key=lambda pair: pair[1].sample_info.source_timestamp)
        for name, sample in taken:
            self._count(name, sample)
        return [(name, sample) for name, sample in taken if self._filters.passes(sample)]

    def _count(self, topic: str, sample: Any) -> None:
        self.received[topic] += 1
        info, number = sample.sample_info, sample.head.number
        if info.source_timestamp >= self._started_ns:  # older ones are only each element's newest
            # Samples are taken by instance, so one that seemed to be missing may yet come.
            last = self._numbers.get(info.publication_handle, number - 1)
            self.missed[topic] += number - last - 1 if number > last else -(self.missed[topic] > 0)
            self._numbers[info.publication_handle] = max(last, number)


def _fields(sample: Sample) -> dict[str, Any]:
    fields = asdict(sample, dict_factory=lambda pairs: {k: v for k, v in pairs if v is not None})
    head = fields.pop("head")
    return {"time": head["time_ns"] / SECOND or None, **head, **fields}


def json_line(topic: str, sample: Sample) -> str:
    return json.dumps({"topic": topic, **_fields(sample)})


def plain_line(topic: str, sample: Sample) -> str:
    time_ns = sample.head.time_ns
    when = clock(time_ns, (MS if time_ns % SECOND else SECOND) if time_ns else None)
    place = f"{sample.station} {sample.channel}".rstrip()
    text = ", ".join(_contents(sample))
    return printable(f"{when}  {place}  {topic:<22}  {sample.head.type:<8} {text}".strip())


def _contents(sample: Sample) -> Iterator[str]:
    if isinstance(sample, Update):
        for state in sample.states:
            members = (vars(member) for member in vars(state).values() if is_dataclass(member))
            booleans = " ".join(f"{name}={on:d}" for bits in members for name, on in bits.items())
            name = state.name or f"#{state.element_id}"
            yield f"{state.kind} {name}: {state.status:02X} {booleans}"
    elif isinstance(sample, Control):
        yield f"{sample.state.name or f'#{sample.state.element_id}'}: {sample.state.command_name}"
    else:
        yield f"seq {sample.head.seq} {brief_hex(bytes(sample.data))}"
