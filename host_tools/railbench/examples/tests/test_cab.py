"""Tests of a bus rig. They run unchanged on the simulator, on PC nodes and on boards:

pytest test_cab.py [--railbench-rig RIG.toml]
"""

from railbench import Rig


def test_the_driver_acknowledges_an_overspeed(rig: Rig) -> None:
    rig.wait_for_link()
    rig.atp1.set_cab(speed=120, permitted_speed=100)
    rig.mmi1.expect("cab", speed=120, permitted_speed=100, within=3)
    rig.mmi1.press("acknowledge")
    rig.atp1.expect("input", code="acknowledge", within=3)


def test_a_damaged_frame_is_found(rig: Rig) -> None:
    rig.wait_for_link()
    rig.atp1.spoil("bad-crc", frame="DT")
    rig.atp1.expect("spoilt", within=3)
    rig.mmi1.expect("cab", within=3)
    assert "crc" in [finding.rule for finding in rig.verify().findings]


def test_the_standby_display_takes_over(rig: Rig) -> None:
    rig.wait_for_link()
    rig.atp1.set_cab(speed=80)
    rig.mmi1.stop()
    rig.wait_until(lambda: rig.mmi2.cab.speed == 80, within=3)
