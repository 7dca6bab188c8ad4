"""Rig files, and refusals that name the cause and the cure."""

import re
from pathlib import Path
from types import SimpleNamespace

import pytest

import railbench
from railbench import InputError, Rig
from railbench._capture import find_usb_port
from railbench._rig import read_rig

EXAMPLES = Path(railbench.__file__).with_name("examples")
SIM = 'atp1 = { player = "sim" }\n'
ONE_ROLE = "and a port plays one role; give each its own board or adapter"


def board(role, key, value):
    return f'{role} = {{ player = "board", {key} = "{value}" }}\n'


@pytest.fixture
def write(tmp_path):
    def write(text):
        (path := tmp_path / "rig.toml").write_text(text)
        return path

    return write


@pytest.fixture
def usb(monkeypatch):
    """What is plugged in: a serial number for each port."""
    plugged = {}

    def list_ports():
        return [SimpleNamespace(device=k, serial_number=v) for k, v in plugged.items()]

    monkeypatch.setitem(find_usb_port.__globals__, "list_ports", list_ports)
    return plugged


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("rigs/*.toml")), ids=lambda path: path.name)
def test_each_example_is_a_rig(path):
    assert "atp1" in read_rig(path).parts


def test_files_are_found_beside_the_rig_file(write, tmp_path):
    (tmp_path / "settings.toml").write_text("[bus]\natp_slot_ms = 50\n")
    (tmp_path / "app.py").write_text("def setup(bus):\n    bus.set_cab(42, 50)\n")
    text = 'config = "settings.toml"\natp1 = { player = "sim", app = "app.py" }\n'
    with Rig(write(text + 'mmi1 = { player = "sim" }')) as rig:
        first, second = (rig.mmi1.expect("cab", speed=42, within=2) for _ in range(2))
        assert second.time - first.time == pytest.approx(0.15, abs=0.001)
        assert rig.verify().ok


def test_settings_given_to_the_rig_take_the_place_of_the_files(write, tmp_path):
    (config := tmp_path / "settings.toml").write_text("[bus]\ncall_ms = 60\n")
    path = write(SIM + "[bus]\ncall_ms = 80\n")
    for given, period in ((None, 0.08), (config, 0.06)):
        with Rig(path, config=given) as rig:
            first, second = rig.expect("CR"), rig.expect("CR")
            assert second.time - first.time == pytest.approx(period, abs=0.001)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", ["nobody plays", 'add a table such as [atp1] with player = "sim"']),
        ('mmi1 = { player = "dut" }', ["nobody plays"]),
        ('atp3 = { player = "sim" }', ["atp3"]),
        ('atp1 = { player = "robot" }', ["atp1.player", "board, pc, sim"]),
        ("atp1 = {}", ["atp1", "player"]),
        ("format = 2\n" + SIM, ["format"]),
        ('atp1 = { player = "board" }', ["either `serial` or `port`", "`railbench ports`"]),
        ('atp1 = { player = "pc", port = "a", serial = "1" }', ["either `serial` or `port`"]),
        (
            'atp1 = { player = "sim", port = "a" }',
            ['atp1.port: is not for this role with player "sim"'],
        ),
        ('atp1 = { player = "sim", board = "abacus" }', ["abacus", "pico"]),
        ('atp1 = { player = "sim", app = "a.py", model = "b.py" }', ["takes the place of"]),
        ('atp1 = { player = "sim", app = "gone.py" }', ["gone.py"]),
        (SIM + 'mmi1 = { player = "dut", model = "gone.py" }', ["gone.py"]),
        (SIM + 'mmi1 = { player = "dut" }', ["mmi1: in a simulation the device needs a `model`"]),
        (SIM + 'tap = { player = "sim" }', ["tap.player: expected one of board, pc"]),
        (SIM + board("mmi1", "serial", "1"), ["mmi1 is on a real line", 'every player "sim"']),
        (SIM + 'eis = { player = "sim" }', ["a rig has one link", "a file of their own"]),
        (SIM + 'layout = "passing"', ["layout: is not for a bus rig"]),
        (SIM + 'config = "a.toml"\n[bus]\nbaud = 9600', ["move [bus] into a.toml"]),
        (SIM + "[bus]\nbaud = 5", ["rig.toml", "baud"]),
        (board("eis", "serial", "1"), ["eis.player: expected one of pc, sim, dut"]),
        ('eis = { player = "sim" }\n[bus]\nbaud = 9600', ["bus: is not for a KRS rig"]),
        (board("atp1", "port", "a") + board("mmi1", "port", "a"), ["atp1 and mmi1", ONE_ROLE]),
        (board("atp1", "serial", "E6") + board("tap", "serial", "e6"), ["both on E6", ONE_ROLE]),
        (board("atp1", "port", "gone"), ["atp1: ", "gone"]),
        ('atp1 = { player = "pc", port = "gone" }', ["atp1: ", "gone"]),
    ],
)
def test_a_rig_that_cannot_be_is_refused(write, text, words):
    with pytest.raises(InputError) as refusal:
        Rig(write(text))
    assert [each for each in words if each not in str(refusal.value)] == [], refusal.value
    assert "\n" not in str(refusal.value)


def test_two_names_for_one_port_are_one_port(write, tmp_path):
    (tmp_path / "alias").symlink_to(tmp_path / "port")
    with pytest.raises(InputError, match=ONE_ROLE):
        Rig(write(board("atp1", "port", "port") + board("mmi1", "port", "alias")))


def test_a_serial_number_may_not_lead_to_another_roles_port(write, usb, tmp_path):
    usb[str(tmp_path / "port")] = "E6"
    with pytest.raises(InputError, match=f"both on {re.escape(str(tmp_path))}/port, {ONE_ROLE}"):
        Rig(write(board("atp1", "port", "port") + board("mmi1", "serial", "E6")))


def test_a_board_is_found_by_its_serial_number_in_either_case(write, usb):
    usb |= {"first": "AA", "second": "E6", "third": None}
    rig = read_rig(write(board("atp1", "serial", "e6")))
    assert rig.port_of(rig.parts["atp1"]) == "second"


def test_an_unplugged_board_is_named_with_what_is_plugged_in(write, usb, railbench, refused):
    usb["elsewhere"] = "AA"
    path = write(board("mmi2", "serial", "E6"))
    cause = "nothing on USB has the serial number E6; plug it in, or correct `serial`"
    with pytest.raises(InputError, match=f"mmi2: {cause}. Plugged in: AA on elsewhere"):
        Rig(path)
    assert f"mmi2: {cause}" in refused("flash", path)
    code, output, errors = railbench("status", path)
    assert code == 2
    assert cause in " ".join((output + errors).split())


@pytest.mark.parametrize("command", ["flash", "status"])
def test_a_rig_without_boards_has_nothing_to_flash_or_ask(write, refused, command):
    assert 'no role has player = "board"' in refused(command, write(SIM))


@pytest.mark.parametrize("source", ["loop://", "sim://bus"])
def test_a_port_is_no_rig(source):
    with pytest.raises(InputError, match="expected a rig file, sim:// or sim://krs"):
        Rig(source)


def test_a_model_needs_a_role_and_a_simulation(write):
    with pytest.raises(InputError, match="expected a setup function for any of atp1"):
        Rig(models={"eis": print})
    with pytest.raises(InputError, match="a model needs a simulated rig"):
        Rig(write(board("atp1", "port", "a")), models={"mmi1": print})


def test_models_may_play_every_role():
    def call(port):
        port.after(0.1, lambda: port.send("CR", "mmi1"))

    with Rig({"atp1": {"player": "sim"}}, models={"atp1": call}) as rig:
        assert rig.expect("CR").time == pytest.approx(0.1, abs=0.001)


def test_the_capture_may_not_overwrite_the_rig_file(write):
    path = write(SIM)
    with pytest.raises(InputError, match=r"rig\.toml"):
        Rig(path, capture=path)
    assert path.read_text() == SIM
