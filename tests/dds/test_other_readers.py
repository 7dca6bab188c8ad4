"""Readers that are not `subscribe` as it comes: another vendor's, and ones that do not fit."""

import json
import shutil
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest
from cyclonedds.qos import Policy, Qos
from cyclonedds.sub import DataReader
from cyclonedds.topic import Topic

from railbench._dds.domain import Network, joining
from railbench._dds.gateway import Gateway
from railbench._dds.mismatches import unserved_readers
from railbench._dds.plain import from_plain
from railbench._dds.topics import CONTROL, TOPICS
from railbench._dds.types import PlainUpdate
from railbench._link.packets import Packet
from tests.krs.stations import KRS, TABLE_4, exchanges, frame
from tests.live import Adapter, read_until


@pytest.fixture(scope="session")
def fast_program(tmp_path_factory):
    if not (
        all(map(shutil.which, ("fastddsgen", "g++"))) and Path("/usr/include/fastdds").exists()
    ):
        pytest.skip("fastddsgen, libfastrtps-dev or g++ is not installed")
    folder = tmp_path_factory.mktemp("fast")
    idl = subprocess.check_output([sys.executable, "-m", "railbench", "idl", "--plain"])
    (folder / "krs.idl").write_bytes(idl)
    subprocess.run(["fastddsgen", "krs.idl"], cwd=folder, check=True)
    source = Path(__file__).with_name("fast_subscriber.cpp")
    build = ["g++", "-O0", "-I.", source, "-o", "subscriber", "-lfastrtps", "-lfastcdr", "-pthread"]
    subprocess.run(build, cwd=folder, check=True)
    return folder / "subscriber"


@pytest.fixture
def fast(fast_program, domain, tmp_path):
    """In an empty folder and environment, where no profile can widen its reach."""
    command = [fast_program, str(domain)]
    with subprocess.Popen(command, cwd=tmp_path, env={}, stdout=subprocess.PIPE, text=True) as peer:
        yield peer
        peer.kill()


def expect(process, *lines):
    """In any order."""
    missing = set(lines)
    while missing:
        line = process.stdout.readline()
        assert line, f"it ended without {missing}"
        missing.discard(line.strip())


def test_fast_dds_gets_plain_state_and_sees_it_withdrawn(fast, start, tmp_path):
    (tmp_path / "p.toml").write_text('link = "krs"\ntiming.timeout_ms = 60000')
    options = ("--plain", "--station", "청량리", "--profile", "p.toml")
    with closing(Adapter(tmp_path / "port")) as port:
        gateway = start("gateway", "port", *options)
        read_until(gateway.stderr, "Publishing")
        port.write(frame("update", 9, "000701 000808"))
        states = ("normal 청량리 7 seq=9 NP=1 PF=0", "urgent 청량리 8 seq=9 NP=0 PF=1")
        expect(fast, *states, "health up")
    expect(fast, "withdrawn 7", "withdrawn 8", "health lost")
    gateway.kill()
    expect(fast, "health gone")
    assert "gets nothing" not in gateway.stderr.read()


def test_a_gateway_with_optionals_reports_fast_dds_and_the_cure(fast, start):
    gateway = start("gateway", TABLE_4, "--stay", "--seconds", 60)
    line = read_until(gateway.stderr, "StateInfoUrgentMessage gets nothing")[-1]
    assert "XCDR2" in line
    assert "Run the gateway with --plain" in line


@pytest.mark.parametrize("forms", [((), ("--plain",)), (("--plain",), ())])
def test_both_ends_say_that_only_one_is_plain(start, forms):
    gateway = start("gateway", TABLE_4, "--stay", "--seconds", 60, *forms[0])
    subscriber = start("subscribe", "--seconds", 60, *forms[1])
    assert "--plain" in read_until(gateway.stderr, "gets nothing")[-1]
    assert "--plain" in read_until(subscriber.stderr, "cannot be read")[-1]


def test_subscribe_prints_the_same_in_plain(start):
    subscriber = start("subscribe", "--plain", "--topic", "normal", "--count", 1)
    start("gateway", TABLE_4, "--plain", "--subscribers", 1)
    state = json.loads(subscriber.communicate(timeout=60)[0])["states"][0]
    assert list(state) == ["element_id", "kind", "name", "status", "switch_point"]
    assert state["switch_point"]["NP"]


@pytest.mark.parametrize(
    ("policy", "words"),
    [
        (Policy.Durability.TransientLocal, "durability"),
        (Policy.Deadline(10**9), "deadline"),
        (Policy.Ownership.Exclusive, "ownership"),
        (Policy.Liveliness.ManualByTopic(10**9), "liveliness"),
        (Policy.DestinationOrder.BySourceTimestamp, "order"),
        (Policy.DataRepresentation(use_xcdrv2_representation=True), "XCDR1"),
    ],
)
def test_a_reader_that_asks_too_much_is_reported_once(domain, policy, words):
    with joining(Network(domain)) as participant:
        gateway = Gateway(participant, Qos(), KRS, "A")
        topic = Topic(participant, CONTROL.name, CONTROL.type)
        _reader = DataReader(participant, topic, Qos(policy))
        (line,) = unserved_readers(gateway.writers)
        assert words in line
        assert not list(unserved_readers(gateway.writers))


@pytest.mark.parametrize("is_plain", [False, True])
def test_stencilled_samples_arrive_as_they_were_made(domain, is_plain):
    with joining(Network(domain)) as participant:
        gateway = Gateway(participant, Qos(), KRS, "청량리", is_plain=is_plain)
        made, readers = {}, {}
        for plan in TOPICS:
            topic = Topic(participant, plan.name, plan.wire_type(is_plain))
            qos = Qos(Policy.History.KeepAll, base=plan.reader)
            readers[plan.name] = DataReader(participant, topic, qos)
            outbox, own = gateway.outboxes[plan.name], made.setdefault(plan.name, [])
            outbox.put = lambda s, put=outbox.put, own=own: (own.append(s), put(s))
        frames = [data for pair in exchanges(KRS, 300, 200, 10, scans=2, naks=2) for data in pair]
        frames += [frame("0x7A", 1, "01"), frame("0x7A", 2, "02"), frame("update", 3, "123407")]
        for n, data in enumerate(frames):
            gateway.publish(Packet(n * 10**15, data, "C" * (n % 9)))
        for name, reader in readers.items():
            taken = [s for s in reader.take(2000) if s.sample_info.valid_data]
            taken = [from_plain(s) if isinstance(s, PlainUpdate) else s for s in taken]
            for sample in taken:
                if hasattr(sample, "data"):
                    sample.data = list(sample.data)
            assert sorted(taken, key=lambda s: s.head.number) == made[name] != []
