"""The paper's five topics and one of ours, and their QoS."""

from typing import Any, NamedTuple

from cyclonedds.qos import Policy, Qos

from railbench._capture import SECOND
from railbench._dds.types import Control, LinkHealth, PlainUpdate, Request, Response, Sample, Update

# Writes never block. What a writer cannot take yet waits in the gateway's own outbox.
_RELIABLE = Policy.Reliability.Reliable(max_blocking_time=0)
_UNLIMITED = -1
_NORMAL_HISTORY = 32  # for each element
LEASE_SECONDS = 5


class TopicPlan(NamedTuple):
    name: str
    type: type[Sample | LinkHealth]
    writer: Qos
    reader: Qos  # at least what a subscriber should ask for

    def wire_type(self, is_plain: bool) -> Any:
        return PlainUpdate if is_plain and self.type is Update else self.type


_LASTING = Qos(_RELIABLE, Policy.Durability.TransientLocal)
# A late subscriber gets the newest sample of each element, however deep the history is.
_NEWEST = Policy.DurabilityService(0, Policy.History.KeepLast(1), *[_UNLIMITED] * 3)
# Offered and not asked for, so that any reader learns soon of a dead gateway, and none is refused.
_LEASED = Qos(_NEWEST, Policy.Liveliness.Automatic(LEASE_SECONDS * SECOND), base=_LASTING)

CONTROL = TopicPlan(
    "ControlMessage", Control, Qos(_RELIABLE, Policy.History.KeepAll), Qos(_RELIABLE)
)
URGENT = TopicPlan(
    "StateInfoUrgentMessage",
    Update,
    Qos(Policy.History.KeepAll, Policy.TransportPriority(100), base=_LEASED),
    _LASTING,
)
NORMAL = TopicPlan(
    "StateInfoNormalMessage",
    Update,
    Qos(Policy.History.KeepLast(_NORMAL_HISTORY), Policy.TransportPriority(1), base=_LEASED),
    _LASTING,
)
REQUEST = TopicPlan("RequestMessage", Request, Qos(_RELIABLE), Qos())
RESPONSE = TopicPlan("ResponseMessage", Response, Qos(_RELIABLE), Qos())
TOPICS = (CONTROL, URGENT, NORMAL, REQUEST, RESPONSE)

HEALTH = TopicPlan(
    "LinkHealth",
    LinkHealth,
    Qos(
        Policy.History.KeepLast(_NORMAL_HISTORY),
        _NEWEST,
        Policy.Liveliness.ManualByTopic(LEASE_SECONDS * SECOND),
        Policy.TransportPriority(100),
        base=_LASTING,
    ),
    _LASTING,
)
