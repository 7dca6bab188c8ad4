"""One run of the gateway, from a log or from ports."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from math import inf
from pathlib import Path
from typing import NamedTuple

from railbench._analysis import Choices, open_live_source, open_source
from railbench._capture import is_port
from railbench._dds.domain import Network, joining
from railbench._dds.feeding import Feeder
from railbench._dds.gateway import Gateway
from railbench._files import InputError


class Pace(NamedTuple):
    """Of a log."""

    subscribers: int  # to wait for
    speed: float | None
    stays: bool  # after its end


class Tally(NamedTuple):
    frames: int
    damaged: int
    topics: dict[str, dict[str, int]]  # samples written and dropped
    is_all_delivered: bool


@contextmanager
def bridge(
    sources: list[str],
    choices: Choices,
    network: Network,
    station: str | None,
    pace: Pace,
    is_stopped: Callable[[], bool],
    say: Callable[..., None],
) -> Iterator[Tally]:
    """Publishes to the end, and gives the tally. A log's damage is raised only after that."""
    is_live = all(map(is_port, sources))
    if sources[1:] and not is_live:
        raise InputError(f"{' '.join(sources)}: expected one log, or ports that exist")
    if choices.rts and not is_live:
        raise InputError(f"--rts: is for an adapter, and {sources[0]} is no port")
    name = station or Path(sources[0]).stem
    with ExitStack() as stack:
        if is_live:
            link = choices.krs_link()
            live = stack.enter_context(open_live_source(sources, link, rts=choices.rts))
            say(*link.elements.notes)
        else:
            log = stack.enter_context(open_source(Path(sources[0]), choices, say))
            link = choices.krs_link(log.capture)
        participant = stack.enter_context(joining(network))
        gateway = Gateway(
            participant, network.group_qos, link, name, is_plain=network.is_plain, is_live=is_live
        )
        if not link.elements:
            say("With no --elements, no status has booleans, and none counts as urgent.")
        effect = "its booleans are all false" if network.is_plain else "it has no booleans"
        for kind in gateway.renamed:
            say(f"The profile renames a {kind}'s bits: {effect}. Check its [meaning].")
        say(f"Publishing {name} in domain {network.domain}, on {network.interface or 'loopback'}.")
        feeder = Feeder(gateway, is_stopped, say)
        if is_live:
            feeder.feed_live(live)
        else:
            feeder.await_subscribers(pace.subscribers)
            feeder.feed_log(log.packets(must_have_frames=True), pace.speed)
            if pace.stays:
                gateway.health.end_log()
                say("The log has ended. Ctrl-C stops.")
                feeder.idle(inf)
        late = feeder.finish()
        say(*(f"A subscriber has not acknowledged the end of {topic}." for topic in late))
        yield _tally(gateway, is_acknowledged=not late)


def _tally(gateway: Gateway, is_acknowledged: bool) -> Tally:
    topics = {
        topic: {"written": outbox.accepted - outbox.dropped, "dropped": outbox.dropped}
        for topic, outbox in gateway.outboxes.items()
    }
    is_whole = not any(outbox.dropped for outbox in gateway.outboxes.values())
    return Tally(gateway.frames, gateway.unusable, topics, is_acknowledged and is_whole)
