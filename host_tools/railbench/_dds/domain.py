"""Joins a DDS domain: on loopback and without multicast, unless an interface is named."""

import os
import socket
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, tostring

from cyclonedds.core import DDSException
from cyclonedds.domain import Domain, DomainParticipant
from cyclonedds.qos import Policy, Qos

from railbench._files import InputError

_MOST_PROCESSES = 100  # on one computer, in one domain


class Network(NamedTuple):
    domain: int = 0
    interface: str | None = None
    peers: tuple[str, ...] = ()
    partition: str | None = None
    is_plain: bool = False  # types without optionals

    @property
    def group_qos(self) -> Qos:
        return Qos(Policy.Partition([self.partition])) if self.partition else Qos()

    def configuration(self) -> str:
        """It replaces CYCLONEDDS_URI, so that no setting elsewhere can widen the reach."""
        if self.peers and not self.interface:
            raise InputError("--peer: needs --interface, because DDS stays on loopback without it")
        interface = self.interface or "127.0.0.1"
        root = Element("CycloneDDS")
        domain = SubElement(root, "Domain", id="any")
        general, discovery = SubElement(domain, "General"), SubElement(domain, "Discovery")
        naming = "address" if interface.replace(".", "").isdigit() else "name"
        SubElement(SubElement(general, "Interfaces"), "NetworkInterface", {naming: interface})
        peers = self.peers if self.interface else (interface,)
        if peers:
            SubElement(general, "AllowMulticast").text = "false"
            SubElement(discovery, "ParticipantIndex").text = "auto"
            SubElement(discovery, "MaxAutoParticipantIndex").text = str(_MOST_PROCESSES)
            listed = SubElement(discovery, "Peers")
            listed.extend(Element("Peer", address=peer) for peer in peers)
        if self.is_plain:  # Fast DDS 2.9 tells which instance is disposed only by this
            SubElement(SubElement(domain, "Internal"), "GenerateKeyhash").text = "true"
        return tostring(root).decode()


@contextmanager
def joining(network: Network) -> Iterator[DomainParticipant]:
    before = _descriptors()
    try:
        domain = Domain(network.domain, network.configuration())
        participant = DomainParticipant(network.domain)
    except DDSException:
        place = f"--interface {network.interface}" if network.interface else "loopback"
        raise InputError(
            f"{place}: Cyclone DDS cannot join domain {network.domain} there"
        ) from None
    if not network.interface:
        _confine_to_loopback(_descriptors() - before)
    try:
        yield participant
    finally:
        domain.__del__()  # the binding's only way to leave; subscribers learn of it at once


def _descriptors() -> set[int]:
    if sys.platform != "linux":
        return set()
    paths = (f"/proc/self/fd/{name}" for name in os.listdir("/proc/self/fd"))
    return {int(os.path.basename(path)) for path in paths if os.path.exists(path)}


def _confine_to_loopback(descriptors: set[int]) -> None:
    """Cyclone binds its receiving sockets to every address, whichever interface it is given."""
    if sys.platform == "linux":
        for descriptor in descriptors:
            with (
                suppress(OSError),
                socket.fromfd(descriptor, socket.AF_INET, socket.SOCK_DGRAM) as copy,
            ):
                if copy.getsockopt(socket.SOL_SOCKET, socket.SO_TYPE) == socket.SOCK_DGRAM:
                    copy.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, b"lo")
