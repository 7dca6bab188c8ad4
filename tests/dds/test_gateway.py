import json
import os
import re
import select
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import closing
from dataclasses import fields
from pathlib import Path

import pytest

from railbench._dds import domain as _domain
from railbench._dds import outbox as _outbox
from railbench._dds import topics as _topics
from railbench._dds import types as _types
from railbench._dds.domain import Network, joining
from railbench._dds.gateway import Gateway
from railbench._dds.subscriber import Filters, Subscription
from railbench._link.packets import Packet
from tests.krs.stations import KRS, TABLE_4, frame, log_line
from tests.live import Adapter, read_until


def samples(subscriber):
    return [json.loads(line) for line in subscriber.communicate(timeout=90)[0].splitlines()]


def write_log(path, *frames):
    path.write_text("".join(log_line(n, "CH1 TX", data) for n, data in enumerate(frames)))
    return path


def test_table_4_reaches_a_subscriber_in_another_process(start):
    subscriber = start("subscribe", "--topic", "normal", "--count", 6)
    gateway = start("gateway", TABLE_4, "--station", "청량리", "--subscribers", 1)
    received = samples(subscriber)
    released = {"NP": True, "RP": False, "LK": False, "PF": False, "MN": False, "MR": False}
    assert [s["states"][0]["switch_point"] for s in received] == [
        released,
        released | {"LK": True},
    ] * 3
    assert {(s["station"], s["channel"], s["element_id"]) for s in received} == {
        ("청량리", "CH08", 7)
    }
    assert received[1]["time"] - received[0]["time"] == 21 * 60 + 29
    assert gateway.wait() == 0


def test_a_late_subscriber_gets_the_present_state_of_every_element(start, tmp_path):
    updates = ("000701 000801 000601", "000705", "000808", "000908", "000901", "000902 123407")
    log = write_log(tmp_path / "a.log", *(frame("update", 1, data) for data in updates))
    read_until(start("gateway", log, "--stay").stderr, "The log has ended")
    subscriber = start("subscribe", "--topic", "state")
    first = [subscriber.stdout.readline() for _ in range(5)]
    subscriber.terminate()
    received = [json.loads(line) for line in first + subscriber.stdout.readlines()]
    states = sorted((s["element_id"], s["topic"][9], s["states"][-1]["status"]) for s in received)
    assert states == [(6, "N", 1), (7, "N", 5), (8, "U", 8), (9, "N", 2), (0x1234, "N", 7)]


def test_each_message_finds_its_topic_and_a_clearing_is_urgent(domain):
    with joining(Network(domain)) as participant:
        qos = Network().group_qos
        subscription = Subscription(participant, qos, _topics.TOPICS, Filters())
        gateway = Gateway(participant, qos, KRS, "A")
        for message in (
            *(("poll", 1), ("ack", 1), ("control", 2, "000702")),
            *(("update", 3, data) for data in ("000701", "000708", "000702", "000706", "000703")),
        ):
            gateway.publish(Packet(1, frame(*message)))
        taken = subscription.take()[0]
        urgent = gateway.outboxes["StateInfoUrgentMessage"].writer.get_qos().asdict()
        normal = gateway.outboxes["StateInfoNormalMessage"].writer.get_qos().asdict()
    statuses = [(name[9], s.states[0].status) for name, s in taken if name.startswith("State")]
    assert statuses == [("N", 1), ("U", 8), ("U", 2), ("N", 2), ("N", 6), ("U", 3)]
    assert [name for name, _ in taken[:3]] == [
        "RequestMessage",
        "ResponseMessage",
        "ControlMessage",
    ]
    assert taken[2][1].state.command_name == "reverse"
    assert urgent["TransportPriority"]["priority"] > normal["TransportPriority"]["priority"]
    assert urgent["Reliability"]["kind"] == "Reliable"
    assert normal["History"]["kind"] == "KeepLast"
    assert "Userdata" in urgent


def test_ten_gateways_in_one_domain(start, tmp_path):
    everyone = start("subscribe", "--type", "point", "--count", 10)
    for number in range(10):
        start(
            "gateway",
            write_log(tmp_path / f"s{number}.log", frame("update", 1, f"0006000007{number:02}")),
            "--stay",
        )
    stations = {s["station"]: s["states"][0]["status"] for s in samples(everyone)}
    assert stations == {f"s{number}": number for number in range(10)}
    chosen = samples(start("subscribe", "--station", "s4", "--count", 2))
    assert {(s["station"], s["element_id"]) for s in chosen} == {("s4", 6), ("s4", 7)}


def test_a_frozen_subscriber_never_stalls_the_line_and_drops_are_counted(start, tmp_path):
    total = _outbox.CAPACITY + 15_000
    with closing(Adapter(tmp_path / "port")) as port:
        subscriber = start("subscribe", "--topic", "control")
        gateway = start("gateway", "port")
        read_until(gateway.stderr, "Publishing")
        while not select.select([subscriber.stdout], [], [], 0.2)[0]:
            port.write(frame("control", 0, "000701"))
        subscriber.send_signal(signal.SIGSTOP)
        for number in range(total):
            port.write(frame("control", number % 256, "000701"))
        read_until(gateway.stderr, "too slow")
        subscriber.kill()
        gateway.terminate()
        assert port.read() == b""
        counts = json.loads(gateway.communicate()[0])
    control = counts["ControlMessage"]
    assert control["dropped"] > 0
    assert control["written"] + control["dropped"] == counts["frames"]
    assert gateway.returncode == 1


def test_a_full_outbox_keeps_each_elements_newest_state(domain, monkeypatch):
    monkeypatch.setattr(_outbox, "CAPACITY", 50)
    monkeypatch.setattr(_outbox.Outbox, "flush", lambda self: None)
    with joining(Network(domain)) as participant:
        gateway = Gateway(participant, Network().group_qos, KRS, "A")
        for data in ("000808", *["000708"] * 200):
            gateway.publish(Packet(1, frame("update", 1, data)))
    outbox = gateway.outboxes["StateInfoUrgentMessage"]
    assert outbox.waiting[0][0].element_id == 8
    assert outbox.dropped == 201 - len(outbox.waiting) > 140


@pytest.mark.skipif(sys.platform != "linux", reason="looks into /proc")
def test_it_stays_on_loopback_and_has_no_reader(domain):
    before = _domain._descriptors()
    with joining(Network(domain)) as participant:
        gateway = Gateway(participant, Network().group_qos, KRS, "A")
        publisher = gateway.outboxes["ControlMessage"].writer.publisher
        assert {type(child).__name__ for child in participant.children} == {"Publisher", "Topic"}
        assert len(publisher.children) == 6
        devices = set()
        for number in _domain._descriptors() - before:
            if os.readlink(f"/proc/self/fd/{number}").startswith("socket"):
                with socket.socket(fileno=os.dup(number)) as own:
                    devices.add(own.getsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, 16))
    assert devices == {b"lo\0"}
    assert "<AllowMulticast>false" in Network().configuration()
    assert 'name="eth&quot;0"' in Network(interface='eth"0').configuration()


@pytest.mark.skipif(not shutil.which("idlc"), reason="idlc is not installed")
@pytest.mark.parametrize("form", [(), ("--plain",)])
def test_idlc_compiles_the_idl_to_our_own_types(railbench, form):
    idl = railbench("idl", *form)[1]
    assert ("optional" in idl) != bool(form)
    Path("krs.idl").write_text(idl)
    done = subprocess.run(["idlc", "krs.idl"], capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
    source, header = Path("krs.c").read_text(), Path("krs.h").read_text()
    type_information = bytes.fromhex("".join(re.findall(r"0x(\w\w)", source)))
    for name in re.findall(r"struct (\w+)", idl):
        ours = getattr(_types, "Plain" * len(form) + name, None) or getattr(_types, name)
        body = re.search(rf"struct TrainSignalData_KRS_SG_0062_{name}\n{{([^}}]*)", header)[1]
        assert re.findall(r"(\w+);", body) == [field.name for field in fields(ours)]
        if table := re.search(rf"{name}_keys\[\d\] =(.*?);", source, re.DOTALL):
            # Releases of Cyclone hash a key member differently.
            notes = ours.__idl_field_annotations__
            assert re.findall(r'"(\w+)"', table[1]) == [n for n in notes if notes[n].get("key")]
        else:
            assert ours.__idl__.get_type_id().value in type_information


def test_refusals(refused, monkeypatch):
    assert "there are ControlMessage" in refused("subscribe", "--topic", "gossip")
    assert "--type lamp" in refused("subscribe", "--type", "lamp")
    assert "needs --interface" in refused("subscribe", "--peer", "127.0.0.1")
    assert "No such file" in refused("gateway", "missing.log")
    monkeypatch.setitem(sys.modules, "cyclonedds", None)
    assert "railbench[dds]" in refused("gateway", TABLE_4)


def test_bits_that_a_profile_renames_get_no_false_booleans(start, tmp_path):
    (tmp_path / "p.toml").write_text(
        'link = "krs"\nstatus.point = ["N", "R", "LK", "PF"]\nmeaning.impossible = [["N", "R"]]'
    )
    subscriber = start("subscribe", "--topic", "normal", "--count", 1)
    gateway = start("gateway", TABLE_4, "--profile", tmp_path / "p.toml", "--subscribers", 1)
    state = samples(subscriber)[0]["states"][0]
    assert (state["status"], state.get("switch_point")) == (1, None)
    read_until(gateway.stderr, "renames a point's bits")
