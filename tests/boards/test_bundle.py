import json
from pathlib import Path

import pytest

from atpbus._config import Config
from railbench._bus.settings import frame_profile, read_profile
from railbench._files.shipped import EXAMPLES

BUNDLE = ("bundle", "--board", "pico", "--role", "mmi1", "-o", "out")


def config():
    return Config(json.loads(Path("out/config.json").read_text()))


def test_a_pico_bundle(railbench):
    assert railbench(*BUNDLE)[0] == 0
    board = config().board
    assert (config().role, board.uart, board.tx, board.rx, board.de) == ("mmi1", 0, 0, 1, 2)
    assert Path("out/main.py").is_file()


def test_settings_a_profile_and_an_application(railbench):
    Path("rig.toml").write_text("bus.baud = 9600\nboard.de = false")
    Path("p.toml").write_text("frame.stx = 0x7E")
    Path("mine.py").write_text("def setup(bus): pass")
    railbench(*BUNDLE, "--config", "rig.toml", "--profile", "p.toml", "--app", "mine.py")
    made = config()
    assert (made.bus.baud, made.board.de, made.profile.layout.blank[0], made.app) == (
        9600,
        None,
        0x7E,
        "mine",
    )
    assert list(Path("out").glob("mine.*py"))


def test_bundling_again_keeps_the_users_files(railbench):
    railbench(*BUNDLE)
    for name in ("notes.txt", "main.py", "lib/atpbus/mine.py"):
        Path("out", name).write_text("mine")
    assert railbench(*BUNDLE, "--source")[1].count("Kept your") == 1
    for name in ("notes.txt", "main.py.bak", "lib/atpbus/mine.py"):
        assert Path("out", name).read_text() == "mine"
    assert not list(Path("out").rglob("*.mpy"))


def test_a_strangers_main_is_not_overwritten(refused):
    Path("out").mkdir()
    Path("out/main.py").write_text("mine")
    assert "is not from a bundle" in refused(*BUNDLE)
    assert Path("out/main.py").read_text() == "mine"


@pytest.mark.parametrize(
    ("option", "name", "text", "message"),
    [
        ("--config", "c.toml", "bus.baud = 1", "c.toml: bus.baud"),
        ("--config", "c.toml", "buss.baud = 1", "c.toml: buss: unknown key"),
        ("--profile", "p.toml", "crc.polynomial = 0", "p.toml: crc.polynomial"),
        ("--app", "a.py", "def (", "a.py: line 1"),
        ("--app", "main.py", "", "rename it"),
        ("--app", "a.py", "def start(bus): pass", "has no setup(bus)"),
        ("--config", "c.toml", "bus.accept = true", "bus.accept: expected one of own, paper"),
        ("--board", "b.toml", "board.port = 'avr'", "b.toml: board.port"),
    ],
)
def test_bad_input_writes_nothing(option, name, text, message, refused):
    Path(name).write_text(text)
    assert message in refused(*BUNDLE, option, name)
    assert not Path("out").exists()


def test_the_example_profile_spells_out_the_defaults():
    example = frame_profile(read_profile(EXAMPLES / "profiles" / "default.toml"))
    assert vars(example) == vars(frame_profile({}))
