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


@pytest.mark.parametrize(
    ("board", "setting", "message"),
    [
        ("pico", "watchdog_ms = 9000", "watchdog_ms: the RP2040 allows at most 8388"),
        ("pico2", "watchdog_ms = 9000", "watchdog_ms: the RP2350 allows at most 8388"),
        ("pico", "de = 30", "de: the RP2040 has no pin 30"),
        ("pico", "led = 'GP31'", "led: the RP2040 has no pin 31"),
        ("pico", "tx = 8\ndriver = 'uart'", "tx: UART 0 can use only pins 0, 12, 16, 28"),
        ("pico", "timer = 1", "timer: the RP2040 has -1"),
        ("pico", "port = 'esp32'\ndriver = 'uart'", "port: the RP2040's is rp2"),
        ("esp32", "driver = 'pio'", "driver: pio needs the rp2 port"),
        ("esp32", "de = 34", "de: the ESP32's pin 34 is only an input"),
        ("esp32", "rx = 24", "rx: the ESP32 has no pin 24"),
        ("esp32", "display = 7", "display: pin 7 is not free on this board"),
        ("esp32", "uart = 0", "uart: the ESP32 offers 1, 2"),
        ("esp32", "hard_irq = true", "hard_irq: the esp32 port has no hard interrupts"),
        ("esp32s3", "de = 23", "de: the ESP32S3 has no pin 23"),
        ("pico", "de = 'GP0'", "de: pin 0 is already used by tx"),
        ("pico", "tx = 'GP5'\ndriver = 'uart'", "tx: UART 0 can use only pins"),
        ("pico2", "de = 40", "de: pin 40 is not free"),
        ("esp32", "de = 'GPIO6'", "de: pin 6 is not free"),
        ("pyboard", "de = 'Y1'", "de: pin Y1 is already used by UART 6"),
        ("pyboard", "uart = 5", "uart: a Pyboard offers 1, 2, 3, 4, 6"),
        ("pyboard", "de = 3", "de: the STM32F405RG has no pin 3"),
        ("pyboard", "de = 'Y13'", "de: the STM32F405RG has no pin 'Y13'"),
        ("pyboard", "tx = 'Y1'", "tx: the stm32 port fixes each UART's pins"),
    ],
)
def test_what_the_chip_would_refuse_is_refused_here(board, setting, message, refused):
    Path("c.toml").write_text(f"[board]\n{setting}")
    assert f"c.toml: board.{message}" in refused(*BUNDLE, "--board", board, "--config", "c.toml")


def test_an_esp32_tap_is_refused_a_line_that_its_console_cannot_carry(refused):
    Path("c.toml").write_text("bus.baud = 115200")
    options = ("--board", "esp32", "--role", "tap", "--config", "c.toml")
    assert "bus.baud: an ESP32's console cannot carry" in refused(*BUNDLE, *options)


def spelt_out(value):
    if not hasattr(value, "__dict__"):
        return value
    return {name: spelt_out(each) for name, each in vars(value).items()}


def test_the_example_profile_spells_out_the_defaults():
    example = frame_profile(read_profile(EXAMPLES / "profiles" / "default.toml"))
    assert spelt_out(example) == spelt_out(frame_profile({}))
