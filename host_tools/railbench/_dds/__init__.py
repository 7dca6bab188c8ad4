"""KRS messages on DDS: the topics, the gateway and a subscriber. Needs the extra `dds`."""

from railbench._dds.bridging import Pace, bridge
from railbench._dds.domain import Network, joining
from railbench._dds.subscriber import (
    Filters,
    Subscription,
    find_topics,
    json_line,
    known_types,
    plain_line,
)

__all__ = [
    "Filters",
    "Network",
    "Pace",
    "Subscription",
    "bridge",
    "find_topics",
    "joining",
    "json_line",
    "known_types",
    "plain_line",
]
