"""A test of a KRS rig, on the example station `passing`:

pytest test_station.py [--railbench-krs-rig RIG.toml]
"""

from railbench import Rig


def test_a_train_puts_the_signal_back_to_stop(krs_rig: Rig) -> None:
    krs_rig.wait_for_link()
    assert krs_rig.ldts.set_route("1A-1P")
    krs_rig.ldts.expect("1A", "PROCEED")
    krs_rig.eis.occupy("21T")
    krs_rig.ldts.expect("1A", "STOP")
