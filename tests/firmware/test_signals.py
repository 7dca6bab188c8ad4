"""`bus.dictionary` packs as the host does, and reaches a node wherever that runs."""

import json
import random
import subprocess
from pathlib import Path

import pytest

import railbench as library
from atpbus._signals import Dictionary
from railbench._bus import node_dictionary, read_bus_dictionary
from railbench._files.shipped import ATPBUS, EXAMPLES
from tests.dictionaries import random_dictionary
from tests.firmware import signals_child
from tests.firmware.test_allocation import printed, run_locked
from tests.scenarios import APPS

VENDOR = EXAMPLES / "dictionaries/vendor.csv"
SCENARIO = {"dictionary": str(VENDOR), "app": str(APPS / "vendor.py"), "bus": {"raw_data": True}}
LAST = {"speed": 87.5, "level": "ATC", "doors_open": 1, "temperature": -7}


def random_value(chance, signal):
    low, high = signal.limits
    inside = chance.randint(low, high) if signal.is_whole else chance.uniform(low, high)
    usual = [low, high, inside, inside, *signal.names.values(), *[None] * bool(signal.available)]
    wrong = [low - abs(signal.scale), high + abs(signal.scale), "nonsense", None]
    return chance.choice(usual if chance.random() < 0.97 else wrong)


def or_none(function, *arguments, **keywords):
    try:
        return function(*arguments, **keywords)
    except library.InputError:
        return None


def job_for(seed, path):
    """With the host's answer."""
    chance = random.Random(seed)
    messages = read_bus_dictionary(random_dictionary(chance, path))
    host, packed, unpacked = library.Dictionary(path), [], []
    job = {"dictionary": node_dictionary(messages, True), "pack": [], "unpack": []}
    for name, message in [*messages.by_name.items()] * 5:
        values = {
            key: [random_value(chance, s) for _ in range(2)]
            if s.repeat
            else random_value(chance, s)
            for key, s in message.signals.items()
            if chance.random() < 0.8
        }
        payload = or_none(host.pack, name, **values)
        job["pack"].append([name, values])
        packed.append(payload and payload.hex())
        if payload:
            again = host.unpack(payload, name)
            assert host.unpack(host.pack(name, **again), name) == again, seed
            noise = payload[:2] + chance.randbytes(len(payload) + chance.choice([-3, -2, -2, 1]))
            for data in (payload, noise, b"\7\7" + payload[2:]):
                job["unpack"].append([name, data.hex()])
                unpacked.append(or_none(host.unpack, data, name))
    return job, [packed, unpacked]


def rounded(value):
    """The host tidies a fraction's last digits, and a board does not."""
    return json.loads(json.dumps(value), parse_float=lambda text: round(float(text), 6))


def test_the_two_packers_agree_under_both_interpreters(micropython, tmp_path):
    jobs, answers = zip(*(job_for(seed, tmp_path / "d.csv") for seed in range(200)), strict=True)
    command = [*micropython, "-X", "heapsize=64M", signals_child.__file__, ATPBUS.parent]
    done = subprocess.run(command, input=json.dumps(jobs) + "\n", capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    for job, ours, theirs in zip(jobs, answers, json.loads(done.stdout), strict=True):
        assert rounded(signals_child.answer(job)) == rounded(ours), job
        assert rounded(theirs) == rounded(ours), job
    assert 50 < sum(packed.count(None) for packed, _ in answers) < 500


def test_an_application_speaks_by_name_in_a_simulation(tmp_path):
    assert library.simulate(SCENARIO, seconds=3, output=tmp_path / "a.pcapng")
    frames = library.read(tmp_path / "a.pcapng", dictionary=VENDOR)
    last = {frame.fields["src"]: frame.fields for frame in frames if "signals" in frame.fields}
    assert (last["atp1"]["payload"], last["atp1"]["signals"]) == ("1036ba21", LAST)
    assert last["mmi1"]["signals"] == {"key": "confirm"}


def test_whole_signals_allocate_nothing(micropython):
    records = run_locked(micropython, seconds=4, **SCENARIO)
    assert not printed(records)
    counters = {record[2]: record[3] for record in records if record[1] == "counters"}
    assert counters["mmi1"]["malformed"] == 777


def test_a_bundle_and_a_node_have_it_and_others_do_not_load_it(railbench, micropython):
    Path("s.toml").write_text("bus.raw_data = true")
    options = "--board", "pico", "--role", "mmi1", "--config", "s.toml", "--source"
    script = (
        "import sys, json; sys.path[:] = ['lib']\n"
        "from atpbus._config import Config; from atpbus._mmi import Mmi\n"
        "bus = Mmi(Config(json.load(open('config.json')))).endpoint\n"
        "print('atpbus._signals' in sys.modules, bus.dictionary and bus.dictionary['keys'].pack())"
    )
    for folder, more, expected in (
        ("with", ["--dictionary", VENDOR], r"True bytearray(b' \x00')"),
        ("without", [], "False None"),
    ):
        assert railbench("bundle", *options, *more, "-o", folder)[0] == 0
        output = subprocess.check_output([*micropython, "-c", script], cwd=folder, text=True)
        assert output.strip() == expected
    node = "node", "atp1", "--port", "loop://", "--config", "s.toml", "--seconds", 0.05
    assert railbench(*node, "--app", APPS / "vendor.py", "--dictionary", VENDOR)[0] == 0


def test_beside_cab_data_a_message_lies_behind_the_tag(railbench, refused):
    header = (EXAMPLES / "dictionaries/cab.csv").read_text()
    Path("d.csv").write_text(header + "fuel,atp,0 0x31,,litres,u16,2,,l,\n")
    Path("app.py").write_text(
        "def setup(bus):\n"
        "    fuel = bus.dictionary['fuel']\n"
        "    bus.on_data = lambda buffer, size: print(fuel.unpack(buffer, size))\n"
        "    if bus.role == 'atp1':\n"
        "        bus.set_cab(5, 60)\n"
        "        bus.on_slot = lambda: bus.send(fuel.pack(litres=300))\n"
    )
    Path("s.toml").write_text("dictionary = 'd.csv'\napp = 'app.py'\nseconds = 2")
    assert "MMI1: {'litres': 300}" in railbench("sim", "s.toml", "-o", "a.pcapng")[1]
    text = railbench("decode", "a.pcapng", "--dictionary", "d.csv")[1]
    assert "litres 300 l" in text
    assert "speed 5 km/h" in text
    bundle = "bundle", "--board", "pico", "--role", "atp1", "-o", "b", "--dictionary", VENDOR
    assert "row 2: status: a node sends 00 before" in refused(*bundle)


@pytest.mark.parametrize(
    ("misuse", "words"),
    [
        (lambda d: d["state"], "no message 'state'; there are keys, status"),
        (lambda d: d["keys"].pack(kee=1), "keys: no signal 'kee'; there are key"),
        (lambda d: d["status"].pack(temperature=216), "temperature: expected -40 to 215, got 216"),
        (lambda d: d["status"].pack(speed=float("nan")), "speed: expected 0"),
        (lambda d: d["keys"].pack(key="ok"), "key: expected a number or none or confirm"),
        (lambda d: d["keys"].set(bytearray(1), "key", 1), "key: needs a buffer of 2 bytes"),
        (lambda d: d["keys"].get(b"12", "key", index=1), "key: has no index 1"),
    ],
)
def test_misuse_names_the_signal(misuse, words):
    with pytest.raises(ValueError, match=words):
        misuse(Dictionary(node_dictionary(read_bus_dictionary(VENDOR), True)))
