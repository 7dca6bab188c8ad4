"""The paper's five topics, and their QoS."""

from typing import NamedTuple

from cyclonedds.qos import Policy, Qos

from railbench._dds.types import Control, Request, Response, Sample, Update

# Writes never block. What a writer cannot take yet waits in the gateway's own outbox.
_RELIABLE = Policy.Reliability.Reliable(max_blocking_time=0)
_UNLIMITED = -1
_NORMAL_HISTORY = 32  # for each element


class TopicPlan(NamedTuple):
    name: str
    type: type[Sample]
    writer: Qos
    reader: Qos  # at least what a subscriber should ask for


_LASTING = Qos(_RELIABLE, Policy.Durability.TransientLocal)
# A late subscriber gets the newest sample of each element, however deep the history is.
_NEWEST = Policy.DurabilityService(0, Policy.History.KeepLast(1), *[_UNLIMITED] * 3)

CONTROL = TopicPlan(
    "ControlMessage", Control, Qos(_RELIABLE, Policy.History.KeepAll), Qos(_RELIABLE)
)
URGENT = TopicPlan(
    "StateInfoUrgentMessage",
    Update,
    Qos(Policy.History.KeepAll, _NEWEST, Policy.TransportPriority(100), base=_LASTING),
    _LASTING,
)
NORMAL = TopicPlan(
    "StateInfoNormalMessage",
    Update,
    Qos(
        Policy.History.KeepLast(_NORMAL_HISTORY),
        _NEWEST,
        Policy.TransportPriority(1),
        base=_LASTING,
    ),
    _LASTING,
)
REQUEST = TopicPlan("RequestMessage", Request, Qos(_RELIABLE), Qos())
RESPONSE = TopicPlan("ResponseMessage", Response, Qos(_RELIABLE), Qos())
TOPICS = (CONTROL, URGENT, NORMAL, REQUEST, RESPONSE)
