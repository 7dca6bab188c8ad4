"""An application of several files, in `sim`, `bundle` and `node`."""

import json
from pathlib import Path

import pytest

FILES = {
    "main_app.py": """
import counting
from vendor.codes import *
from vendor import names

def setup(bus):
    print(bus.role, counting.next_number(), GREETING, names.OWNER)
    def on_tick():
        from late import WORD
        bus.on_tick = None
        print(WORD)
    bus.on_tick = on_tick
""",
    "counting.py": "calls = []\ndef next_number():\n    calls.append(1)\n    return len(calls)",
    "late.py": "WORD = 'at last'",
    "vendor/__init__.py": "",
    "vendor/codes.py": "from .names import OWNER\nGREETING = 'hello ' + OWNER",
    "vendor/names.py": "OWNER = '코레일'",
    "unused.py": "raise SystemExit",
    "machine.py": "raise SystemExit  # a stub for the user's editor",
}


@pytest.fixture(autouse=True)
def _application(railbench):
    for name, source in FILES.items():
        Path("src", name).parent.mkdir(parents=True, exist_ok=True)
        Path("src", name).write_text(source, "cp949")


@pytest.mark.parametrize("interpreter", [[], ["--micropython"]])
def test_each_simulated_node_has_modules_of_its_own(interpreter, railbench):
    Path("s.toml").write_text("app = 'src/main_app.py'\nseconds = 0.5")
    code, out, _ = railbench("sim", "s.toml", *interpreter)
    assert (code, out.count(" 1 hello 코레일 코레일"), out.count("at last")) == (0, 4, 4)


def test_a_bundle_has_all_that_is_imported_and_no_more(railbench):
    railbench("bundle", "--board", "pico", "--role", "atp1", "--app", "src/main_app.py", "-o", "b")
    own = {path.relative_to("b").as_posix() for path in Path("b").rglob("*.py")} - {"main.py"}
    assert own == FILES.keys() - {"unused.py", "machine.py"}
    assert Path("b/vendor/names.py").read_text("utf-8") == FILES["vendor/names.py"]


def test_a_package_is_an_application(railbench):
    Path("src/vendor/__init__.py").write_text(
        "from . import codes\ndef setup(bus): print(codes.GREETING)"
    )
    railbench("bundle", "--board", "pico", "--role", "atp1", "--app", "src/vendor", "-o", "b")
    assert json.loads(Path("b/config.json").read_text())["app"] == "vendor"
    assert Path("b/vendor/names.py").exists()
    out = railbench("node", "mmi1", "--port", "loop://", "--app", "src/vendor", "--seconds", 0.1)[1]
    assert out.startswith("hello 코레일")


def test_an_error_names_the_file_that_it_is_in(refused):
    node = "node", "mmi1", "--port", "loop://", "--app", "src/main_app.py", "--seconds", 5
    Path("src/counting.py").write_text("def next_number():\n    return 1 / 0")
    assert "counting.py: line 2: ZeroDivisionError" in refused(*node)
    Path("src/late.py").write_text("\n\nWORD = (")
    assert "late.py: line 3" in refused(*node)


@pytest.mark.parametrize("interpreter", [[], ["--micropython"]])
def test_so_does_a_crash_in_the_simulator(interpreter, railbench):
    Path("src/counting.py").write_text("def next_number():\n    return 1 / 0")
    Path("s.toml").write_text("app = 'src/main_app.py'\nseconds = 0.1")
    assert "counting.py: line 2)" in railbench("sim", "s.toml", *interpreter)[1]


def test_an_earlier_package_may_not_hide_a_new_module(refused):
    Path("b/counting").mkdir(parents=True)
    bundle = "bundle", "--board", "pico", "--role", "atp1", "--app", "src/main_app.py", "-o", "b"
    assert "would hide counting.py" in refused(*bundle)
