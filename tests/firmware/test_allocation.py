import json
import subprocess
from pathlib import Path

import pytest

from railbench._sim.interpreters import MICROPYTHON_PATH
from railbench._sim.scenario import make_scenario
from tests.profiles import random_profile, write_profile
from tests.scenarios import APPS, each_node, event


def run_locked(micropython, **keys):
    script = Path(__file__).with_name("heap_locked.py")
    command = [*micropython, "-X", "heapsize=64M", script, *MICROPYTHON_PATH]
    plan = json.dumps(make_scenario(keys).plan())
    done = subprocess.run(command, input=plan, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    result = json.loads(done.stdout)
    assert result["entries"] > 100
    return result["records"]


def printed(records):
    return [record[3] for record in records if record[1] == "print"]


@pytest.mark.parametrize(("driver", "hard_irq"), [("pio", True), ("uart", True), ("uart", False)])
@pytest.mark.parametrize("app", [{}, {"app": str(APPS / "flood.py")}], ids=["train", "flood"])
def test_nothing_allocates_once_linked_even_through_faults(app, driver, hard_irq, micropython):
    events = [
        event("bit_errors", 3, rate=1e-3, seconds=3),
        event("noise", 7, seconds=0.4),
        event("kill", 9, "mmi1"),
        event("kill", 12, "atp1"),
    ]
    seconds = 15 if app else 130  # long enough for the driver to acknowledge the tunnel
    nodes = each_node(driver=driver, hard_irq=hard_irq)
    records = run_locked(micropython, seconds=seconds, event=events, node=nodes, **app)
    assert not printed(records)
    last_cab = [record for record in records if record[1] == "cab"][-1]
    assert last_cab[0] > (seconds - 0.25) * 1e9


@pytest.mark.parametrize(
    "bus", [{}, {"sequence": "shared"}, {"sequence": "link"}, {"accept": "paper", "empty_slots": 3}]
)
def test_nor_under_other_settings_or_with_a_half_dead_node(bus, micropython):
    events = [event("hang", 2, "mmi1"), event("hang", 4, "atp1", seconds=0.4)]
    records = run_locked(micropython, seconds=7, event=events, bus=bus)
    assert not printed(records)
    assert ["state", "atp2", "linked"] in [record[1:4] for record in records]


@pytest.mark.parametrize("seed", range(12))
def test_nor_with_any_profile(seed, micropython, tmp_path):
    profile = write_profile(tmp_path / "profile.toml", random_profile(seed))
    events = [event("bit_errors", 1.2, rate=1e-3, seconds=1), event("kill", 3, "atp1")]
    keys = {"event": events, "profile": profile, "bus": {"sequence": "shared"}}
    records = run_locked(micropython, seconds=4.5, app=str(APPS / "flood.py"), **keys)
    assert not printed(records)
    assert ["state", "atp2", "linked"] in [record[1:4] for record in records]


def test_the_lock_catches_an_allocation(micropython, tmp_path):
    app = tmp_path / "app.py"
    app.write_text("def setup(bus):\n    bus.on_slot = lambda: bytearray(1)\n")
    assert printed(run_locked(micropython, seconds=2, app=str(app)))[0].startswith("MemoryError")
