"""`railbench gateway`, `subscribe` and `idl`."""

import json
from importlib.util import find_spec
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from railbench._cli import options
from railbench._cli.options import choosing, say
from railbench._cli.stopping import until_stopped

if TYPE_CHECKING:
    from railbench._analysis import Choices
    from railbench._dds import Network


_Domain = Annotated[int, Option("--domain", min=0, max=230, help="The DDS domain.")]
_Interface = Annotated[
    str | None, Option("--interface", help="Leave loopback, by this network interface.")
]
_Peers = Annotated[
    list[str] | None, Option("--peer", metavar="HOST", help="Find it directly, without multicast.")
]
_Partition = Annotated[str | None, Option("--partition", help="Such as a region.")]
_Plain = Annotated[
    bool, Option("--plain", help="Types without optionals, for a DDS such as Fast DDS 2.")
]


def _network(
    domain: int, interface: str | None, peers: list[str] | None, partition: str | None, plain: bool
) -> "Network":
    from railbench._files import InputError

    if not find_spec("cyclonedds"):
        raise InputError(
            "DDS needs the extra `dds`: run `pip install cyclonedds`, or install railbench[dds]"
        )
    from railbench._dds import Network

    return Network(domain, interface, tuple(peers or ()), partition, plain)


@choosing("elements", "profile", "baud", "dates", "rts", link="krs")
def gateway(
    choices: "Choices",
    sources: Annotated[
        list[str], Argument(metavar="SOURCE", help="A log, or one or two ports: TX and then RX.")
    ],
    station: Annotated[str | None, Option(help="Its name; by default, the source's.")] = None,
    domain: _Domain = 0,
    interface: _Interface = None,
    peer: _Peers = None,
    partition: _Partition = None,
    plain: _Plain = False,
    subscribers: Annotated[int, Option(min=0, help="Hold a log until so many are there.")] = 0,
    speed: options.Speed = None,
    stay: Annotated[bool, Option("--stay", help="After a log, serve late subscribers.")] = False,
    seconds: options.Seconds = None,
    as_json: options.Json = False,
) -> None:
    """Publish a KRS link on DDS. Nothing on DDS can command equipment through it."""
    network = _network(domain, interface, peer, partition, plain)
    from railbench._dds import Pace, bridge
    from railbench._output import filled_table, open_console

    pace = Pace(subscribers, speed, stay)
    with (
        until_stopped(seconds) as is_stopped,
        bridge(sources, choices, network, station, pace, is_stopped, say) as tally,
    ):
        if as_json:
            print(json.dumps({"frames": tally.frames, "damaged": tally.damaged, **tally.topics}))
        else:
            rows = [(topic, *map(str, counts.values())) for topic, counts in tally.topics.items()]
            open_console().print(filled_table(("Topic", "Written", "Dropped"), rows))
            print(f"{tally.frames} frames; damaged packets, left out: {tally.damaged}.")
    raise typer.Exit(0 if tally.is_all_delivered else 1)


def subscribe(
    topic: Annotated[
        list[str] | None, Option(help="Part of a name: control, urgent, normal, state, health...")
    ] = None,
    station: Annotated[list[str] | None, Option(help="Only this station.")] = None,
    kinds: Annotated[
        list[str] | None, Option("--type", help="A message type, or a kind of element.")
    ] = None,
    separation_ms: Annotated[
        int, Option(min=0, max=10**9, help="Thin out each element's normal states.")
    ] = 0,
    count: Annotated[int | None, Option(min=1, help="Stop after this many samples.")] = None,
    withdrawals: Annotated[
        bool, Option("--withdrawals", help="List failures and withdrawn elements, in JSON too.")
    ] = False,
    domain: _Domain = 0,
    interface: _Interface = None,
    peer: _Peers = None,
    partition: _Partition = None,
    plain: _Plain = False,
    seconds: options.Seconds = None,
    as_json: options.Json = False,
) -> None:
    """Print what the gateways publish."""
    network = _network(domain, interface, peer, partition, plain)
    from railbench._dds import (
        Filters,
        Subscription,
        find_topics,
        joining,
        json_line,
        known_types,
        plain_line,
    )

    plans = find_topics(topic or ())
    # A program that has not asked for withdrawals may take every line to have a state.
    listed = withdrawals if withdrawals or as_json else None
    filters = Filters(station or (), known_types(kinds or ()), separation_ms, listed)
    line = json_line if as_json else plain_line
    with until_stopped(seconds) as is_stopped, joining(network) as participant:
        subscription = Subscription(participant, network.group_qos, plans, filters, plain, say)
        say(f"Subscribed in domain {domain}, on {interface or 'loopback'}.")
        while count != 0 and not is_stopped():
            samples, counted = subscription.take(count)
            if samples:
                print(*(line(*pair) for pair in samples), sep="\n", flush=True)
                count = count and count - counted
    for name, received in subscription.received.items():
        say(f"{name}: {received} received, {subscription.missed[name]} missed.")


def idl(plain: _Plain = False) -> None:
    """Print the IDL of the gateway's topics."""
    from railbench._files import IDL

    text = IDL.read_text("utf-8")
    print(text.replace("@optional ", "") if plain else text, end="")
