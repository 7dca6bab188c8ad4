"""Files as people write them, with the slips that they make."""

from pathlib import Path
from xml.etree import ElementTree

import pytest
from openpyxl import load_workbook

from railbench._files import EXAMPLES, InputError, read_toml

LAYOUT = """
name = "{name}"
links = [["A.N", "B.C"]]
tracks = {{A = {{}}, B = {{}}}}
signals.S = {{track = "A", end = "C", kind = "home"}}
destinations.D = {{track = "B", block = "{block}"}}
"""


@pytest.mark.parametrize(
    ("line", "cure"),
    [
        ("상본선 = {}", 'needs quotes: "상본선"'),
        ("[tracks.상본선]", 'needs quotes: "상본선"'),
        ("tracks = {1번선 = {}}", 'needs quotes: "1번선"'),
        ("up main = 1", 'a name with a space needs quotes: "up main"'),
        (r'app = "C:\Users\kim\app.py"', "single quotes, or write it with /"),
        (r'app = "D:\rig\app.py"', "single quotes, or write it with /"),
        ('room = [{name = "칠곡", km = 4, tfms = [01, 02]}]', "01 has a leading zero"),
        ("id = 007", "007 has a leading zero"),
        ("name = \u201cyard\u201d", "straight quotation marks"),
        ("baud \uff1d 9600", "is full-width"),
        ("baud =\u30009600", "full-width or no-break space"),
        ('name = "yard', "never closed"),
        ("// the yard", "start a comment with #"),
        ("baud: 9600", "not a colon"),
        ("echo = True", "write True in small letters"),
        ("baud = 38,400", "with no comma"),
        ("seconds = 1,000", "write 1,000 with no comma"),
        ("seconds = -1,000,000.5", "write -1,000,000.5 with no comma"),
        ("room = [{km = 0,05, tfms = [1]}]", "write 0,05 with no comma"),
        ("tfms = [1,02]", "02 has a leading zero"),
        ("km = .5", "a digit on each side"),
        ("baud =", "the value is missing"),
        ("kind = home", 'text needs quotes, and a number takes no unit: "home"'),
        ("kind = 장내", 'takes no unit: "장내"'),
        ("timeout = 500 ms", 'takes no unit: "500 ms"'),
        ('via = ["1T", 2T]', 'takes no unit: "2T"'),
        ('via = ["1T" "2T"]', "a comma is missing"),
        ("Daejeon station, 2024", "needs a # before it"),
    ],
)
@pytest.mark.parametrize("ending", ["", "\r\nb = 2\r\n"])
def test_a_toml_error_says_how_to_mend_the_line(line, cure, ending, tmp_path):
    (tmp_path / "a.toml").write_text(f"a = 1\n{line}{ending}", "utf-8")
    with pytest.raises(InputError) as refusal:
        read_toml(tmp_path / "a.toml")
    assert cure in str(refusal.value)


def test_a_number_for_a_name_and_a_path_whose_backslashes_are_escapes(refused):
    Path("a.toml").write_text("tracks.21T.point = 21")
    assert "point: expected `str`, got `int`; put it in quotes" in refused(
        "interlock", "routes", "a.toml"
    )
    Path("s.toml").write_text(r'app = "C:\temp\new.py"')
    assert "single quotes" in refused("sim", "s.toml")


def test_control_characters_reach_no_terminal_or_drawing(railbench, refused):
    Path("a.toml").write_text(LAYOUT.format(name=r"X\u001b[31m", block="up"))
    assert railbench("interlock", "diagram", "a.toml", "-o", "a.svg")[0] == 0
    assert r"X\x1b[31m" in "".join(ElementTree.parse("a.svg").getroot().itertext())
    assert "\x1b" not in railbench("interlock", "table", "a.toml")[1]
    Path("a.toml").write_text(LAYOUT.format(name="X", block=r"X\u001b[31m"))
    assert "D.block: a name must be printable" in refused("interlock", "table", "a.toml")


def test_the_longest_name_is_written_and_a_longer_one_is_refused(railbench, refused):
    longest, too_long = "가" * 83 + ".csv", "가" * 100 + ".csv"
    assert railbench("interlock", "table", "passing", "-o", longest)[0] == 0
    assert [path.name for path in Path().iterdir()] == [longest]
    for command in ("elements", "verify", "interlock table passing -o", "sim --seconds 1 -o"):
        assert "too long" in refused(*command.split(), too_long)


@pytest.mark.parametrize("profile", ["timing.timeout_ms = 500", "crc.polynomial = 0x8005"])
def test_a_krs_profile_without_its_link_is_not_taken_for_the_buss(profile, refused):
    Path("p.toml").write_text(profile)
    message = refused("verify", EXAMPLES / "logs/point.log", "--profile", "p.toml")
    assert 'p.toml: link = "krs" is missing' in message


def test_a_scripts_id_that_is_somebody_elses_name_gets_a_warning(railbench):
    Path("s.toml").write_text("step = [{at = 0, element = 21, status = 2}]")
    options = "--elements", EXAMPLES / "elements/station.csv", "--script", "s.toml"
    assert (
        "it is the name of id 7"
        in railbench("eis", "--port", "loop://", *options, "--seconds", 0.1)[2]
    )


@pytest.mark.parametrize("interpreter", [[], ["--micropython"]])
@pytest.mark.parametrize(
    "loop", ["while bus.role == 'atp1'", "for _ in range((bus.role == 'atp1') << 60)"]
)
def test_an_endless_loop_is_a_crash_and_a_wait_on_the_clock_is_not(interpreter, loop, railbench):
    Path("a.py").write_text(
        "import time\n"
        "def setup(bus):\n"
        "    start = time.ticks_us()\n"
        "    while(time.ticks_diff(time.ticks_us(), start)\n"
        "          < 500): pass  # 대기\n"
        "    for _ in 1, 2: [n for n in range(3)]\n"
        f"    {loop}:\n"
        "        try: 1 / 0\n"
        "        except Exception: pass\n",
        "utf-8",
    )
    Path("s.toml").write_text("app = 'a.py'\nseconds = 2")
    code, out, _ = railbench("sim", "s.toml", *interpreter)
    assert (code, out.count("has crashed"), "a.py: line" in out) == (1, 1, True)
    assert "ATP2 is linked to MMI1" in out


def test_a_control_character_is_spelt_out_in_a_workbook(railbench):
    Path("e.csv").write_text("id,kind,name\n7,point,\x1b[32m21")
    assert railbench("elements", "e.csv", "-o", "e.xlsx")[0] == 0
    assert load_workbook("e.xlsx").active["C2"].value == r"\x1b[32m21"
