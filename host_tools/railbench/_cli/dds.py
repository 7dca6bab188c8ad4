"""`railbench gateway`, `subscribe` and `idl`."""

import json
from contextlib import ExitStack
from importlib.util import find_spec
from math import inf
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from railbench._cli import options
from railbench._cli.analysis import opened
from railbench._cli.options import say
from railbench._files.errors import InputError

if TYPE_CHECKING:
    from railbench._dds.domain import Network

_Domain = Annotated[int, Option("--domain", min=0, max=230, help="The DDS domain.")]
_Interface = Annotated[
    str | None, Option("--interface", help="Leave loopback, by this network interface.")
]
_Peers = Annotated[
    list[str] | None, Option("--peer", metavar="HOST", help="Find it directly, without multicast.")
]
_Partition = Annotated[str | None, Option("--partition", help="Such as a region.")]


def _network(
    domain: int, interface: str | None, peers: list[str] | None, partition: str | None
) -> "Network":
    if not find_spec("cyclonedds"):
        raise InputError(
            "DDS needs the extra `dds`: run `pip install cyclonedds`, or install railbench[dds]"
        )
    from railbench._dds.domain import Network

    return Network(domain, interface, tuple(peers or ()), partition)


def gateway(
    sources: Annotated[
        list[str], Argument(metavar="SOURCE", help="A log, or one or two ports: TX and then RX.")
    ],
    elements: options.Elements = None,
    station: Annotated[str | None, Option(help="Its name; by default, the source's.")] = None,
    domain: _Domain = 0,
    interface: _Interface = None,
    peer: _Peers = None,
    partition: _Partition = None,
    subscribers: Annotated[int, Option(min=0, help="Hold a log until so many are there.")] = 0,
    speed: options.Speed = None,
    stay: Annotated[bool, Option("--stay", help="After a log, serve late subscribers.")] = False,
    profile: options.Profile = None,
    baud: options.Baud = None,
    dates: options.Dates = None,
    seconds: options.Seconds = None,
    as_json: options.Json = False,
) -> None:
    """Publish a KRS link on DDS. Nothing on DDS can command equipment through it."""
    network = _network(domain, interface, peer, partition)
    from railbench._analysis.live import open_live_source
    from railbench._analysis.selection import Choices
    from railbench._capture.ports import is_port
    from railbench._cli.stopping import until_stopped
    from railbench._dds.domain import joining
    from railbench._dds.feeding import Feeder
    from railbench._dds.gateway import Gateway
    from railbench._output.terminal import filled_table, open_console

    choices = Choices("krs", profile, None, baud, elements, dates=dates)
    is_live = all(map(is_port, sources))
    if sources[1:] and not is_live:
        raise InputError(f"{' '.join(sources)}: expected one log, or ports that exist")
    name = station or Path(sources[0]).stem
    with until_stopped(seconds) as is_stopped, ExitStack() as stack:
        if is_live:
            live = stack.enter_context(open_live_source(sources, link := choices.krs_link()))
            say(*link.elements.notes)
        else:
            log = stack.enter_context(opened(Path(sources[0]), choices))
            link = choices.krs_link(log.capture)
        bridge = Gateway(stack.enter_context(joining(network)), network.group_qos, link, name)
        if not link.elements:
            say("With no --elements, no status has booleans, and none counts as urgent.")
        for kind in bridge.renamed:
            say(f"The profile renames a {kind}'s bits: it has no booleans. Check its [meaning].")
        say(f"Publishing {name} in domain {domain}, on {interface or 'loopback'}.")
        feeder = Feeder(bridge, is_stopped, say)
        if is_live:
            feeder.feed_live(live)
        else:
            feeder.await_subscribers(subscribers)
            feeder.feed_log(log.packets(must_have_frames=True), speed)
            if stay:
                say("The log has ended. Ctrl-C stops.")
                feeder.idle(inf)
        late = feeder.finish()
        say(*(f"A subscriber has not acknowledged the end of {topic}." for topic in late))
        counts = {
            t: (box.accepted - box.dropped, box.dropped) for t, box in bridge.outboxes.items()
        }
        if as_json:
            topics = {topic: {"written": w, "dropped": d} for topic, (w, d) in counts.items()}
            print(json.dumps({"frames": bridge.frames, "damaged": bridge.unusable, **topics}))
        else:
            rows = [(topic, *map(str, pair)) for topic, pair in counts.items()]
            open_console().print(filled_table(("Topic", "Written", "Dropped"), rows))
            print(f"{bridge.frames} frames; damaged packets, left out: {bridge.unusable}.")
    raise typer.Exit(1 if late or any(dropped for _, dropped in counts.values()) else 0)


def subscribe(
    topic: Annotated[
        list[str] | None, Option(help="Part of a name: control, urgent, normal, state...")
    ] = None,
    station: Annotated[list[str] | None, Option(help="Only this station.")] = None,
    kinds: Annotated[
        list[str] | None, Option("--type", help="A message type, or a kind of element.")
    ] = None,
    separation_ms: Annotated[
        int, Option(min=0, max=10**9, help="Thin out each element's normal states.")
    ] = 0,
    count: Annotated[int | None, Option(min=1, help="Stop after this many samples.")] = None,
    domain: _Domain = 0,
    interface: _Interface = None,
    peer: _Peers = None,
    partition: _Partition = None,
    seconds: options.Seconds = None,
    as_json: options.Json = False,
) -> None:
    """Print what the gateways publish."""
    network = _network(domain, interface, peer, partition)
    from railbench._cli.stopping import until_stopped
    from railbench._dds import subscriber as _subscriber
    from railbench._dds.domain import joining

    plans = _subscriber.find_topics(topic or ())
    filters = _subscriber.Filters(
        station or (), _subscriber.known_types(kinds or ()), separation_ms
    )
    line = _subscriber.json_line if as_json else _subscriber.plain_line
    with until_stopped(seconds) as is_stopped, joining(network) as participant:
        subscription = _subscriber.Subscription(participant, network.group_qos, plans, filters)
        say(f"Subscribed in domain {domain}, on {interface or 'loopback'}.")
        while count != 0 and not is_stopped():
            if samples := subscription.take()[:count]:
                print(*(line(*pair) for pair in samples), sep="\n", flush=True)
                count = count and count - len(samples)
    for name, received in subscription.received.items():
        say(f"{name}: {received} received, {subscription.missed[name]} missed.")


def idl() -> None:
    """Print the IDL of the gateway's topics."""
    from railbench._files.shipped import PACKAGE

    print((PACKAGE / "_dds" / "krs_sg_0062.idl").read_text("utf-8"), end="")
