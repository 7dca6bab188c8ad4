"""Turns KRS frames into samples. It has no reader, and no way to write to a line."""

import json
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import fields
from functools import lru_cache
from typing import Any

from cyclonedds.domain import DomainParticipant
from cyclonedds.pub import DataWriter, Publisher
from cyclonedds.qos import Policy, Qos
from cyclonedds.topic import Topic

from railbench._dds import topics
from railbench._dds.health import Health
from railbench._dds.outbox import Outbox
from railbench._dds.plain import MEMBERS
from railbench._dds.types import Control, ControlState, Header, Request, Response, StateInfo, Update
from railbench._krs import CONTROL, REQUESTS, RESPONSES, Kind, KrsLink, Message, pair_of
from railbench._link import GAP, Packet

_MOST_CACHED = 10_000


def _is_renamed(kind: Kind, link: KrsLink) -> bool:
    """A boolean would then be false, while its bit is set under another name."""
    ours = {field.name for field in fields(MEMBERS[kind][1])}
    theirs = set(filter(None, link.bits.names[kind]))
    return bool(ours - theirs and theirs - ours)


class Gateway:
    def __init__(
        self,
        participant: DomainParticipant,
        group_qos: Qos,
        link: KrsLink,
        station: str,
        *,
        is_plain: bool = False,
        is_live: bool = False,
    ) -> None:
        self._link = link
        self._station = station
        publisher = Publisher(participant, group_qos)
        about = Policy.Userdata(json.dumps({"station": station}).encode())
        self.writers: dict[str, DataWriter[Any]] = {
            plan.name: DataWriter(
                publisher,
                Topic(participant, plan.name, plan.wire_type(is_plain)),
                Qos(about, base=plan.writer) if plan is topics.URGENT else plan.writer,
            )
            for plan in (*topics.TOPICS, topics.HEALTH)
        }
        self.outboxes = {plan.name: Outbox(self.writers[plan.name]) for plan in topics.TOPICS}
        self._control, self._urgent, self._normal, self._request, self._response = (
            self.outboxes.values()
        )
        self._homes: dict[tuple[str, int], tuple[Outbox, ...]] = {}  # of each element's state
        self._offered: defaultdict[str, set[int]] = defaultdict(set)  # elements, by channel
        self.health = Health(
            self.writers[topics.HEALTH.name], link, station, is_live, self._withdraw
        )
        self._decode = lru_cache(_MOST_CACHED)(link.decode)  # polls and acks repeat
        self._state_info = lru_cache(_MOST_CACHED)(self._make_state_info)
        self._answering: set[str] = set()  # channels on which responses were last heard
        self.renamed = [kind for kind in link.bits.names if _is_renamed(kind, link)]
        self.frames = 0
        self.unusable = 0

    def subscribers(self) -> int:
        """Counts participants, each of which may read several topics."""
        readers = (
            writer.get_matched_subscription_data(handle)
            for writer in self.writers.values()
            for handle in writer.get_matched_subscriptions()
        )
        return len({reader.participant_key for reader in readers if reader})

    def publish(self, packet: Packet) -> None:
        if packet.fault:
            if packet.fault == GAP:
                self.health.lose(packet.channel, packet.detail)
            else:
                self.unusable += 1
            return
        self.frames += 1
        message, channel = self._decode(packet.data), pair_of(packet.channel)
        kind, seq, data = message
        self.health.hear(channel, packet.channel, kind in RESPONSES)
        if kind in RESPONSES:
            self._answering.add(packet.channel)
        elif kind in REQUESTS:
            self._answering.discard(packet.channel)
        head = Header(packet.time_ns, 0, kind, seq)
        if data and message.states:
            self._publish_states(message, channel, packet.time_ns)
        elif kind == CONTROL and (control := self._link.unpack_control(data)):
            self._control.put(Control(self._station, channel, head, self._control_state(*control)))
        elif packet.channel in self._answering:
            self._response.put(Response(self._station, channel, head, list(data)))
        else:
            self._request.put(Request(self._station, channel, head, list(data)))

    def flush(self) -> int:
        """Returns the length of the longest queue that is left."""
        for outbox in self.outboxes.values():
            outbox.flush()
        return max(len(outbox.waiting) for outbox in self.outboxes.values())

    def _publish_states(self, message: Message, channel: str, time_ns: int) -> None:
        for element, is_urgent, statuses in self._runs(message):
            before = self._homes.get((channel, element), ())
            homes: tuple[Outbox, ...] = (self._urgent,) if is_urgent else (self._normal,)
            if not is_urgent and before == (self._urgent,):  # or its readers would show it for ever
                homes = (self._urgent, self._normal)
            self._homes[channel, element] = homes
            self._offered[channel].add(element)
            states = [self._state_info(element, status) for status in statuses]
            for outbox in dict.fromkeys((*homes, *before)):
                head = Header(time_ns, 0, message.type, message.seq)
                sample = Update(self._station, channel, element, head, states)
                (outbox.put if outbox in homes else outbox.withdraw)(sample)

    def _withdraw(self, channel: str) -> None:
        """Their homes are remembered, so that a fault's clearing still reaches urgent readers."""
        for element in sorted(self._offered.pop(channel, ())):
            for outbox in self._homes[channel, element]:
                outbox.withdraw(Update(self._station, channel, element, Header(0, 0, "", 0), []))

    def _runs(self, message: Message) -> Iterator[tuple[int, bool, list[int]]]:
        """Each element's statuses in this message, split wherever their urgency changes."""
        runs: defaultdict[int, list[tuple[int, bool, list[int]]]] = defaultdict(list)
        for element, status in message.states:
            meaning, own = self._link.meaning(element, status), runs[element]
            is_urgent = bool(meaning and meaning.is_urgent)
            if not own or own[-1][1] != is_urgent:
                own.append((element, is_urgent, []))
            own[-1][2].append(status)
        return (run for own in runs.values() for run in own)

    def _make_state_info(self, element: int, status: int) -> StateInfo:
        if not (known := self._link.elements.get(element)):
            return StateInfo(element, "unknown", "", status)
        if known.kind in self.renamed:
            return StateInfo(element, known.kind, known.name, status)
        member, bits = MEMBERS[known.kind]
        flags = self._link.bits.meaning(known.kind, status).flags
        booleans = bits(*(field.name in flags for field in fields(bits)))
        return StateInfo(element, known.kind, known.name, status, **{member: booleans})

    def _control_state(self, element: int, command: int) -> ControlState:
        known, name = self._link.elements.get(element), self._link.command_name(element, command)
        return ControlState(element, known.name if known else "", command, name)
