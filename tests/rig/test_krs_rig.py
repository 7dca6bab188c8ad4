"""A rig for the two ends of a KRS link."""

import re

import pytest

from railbench import InputError, Rig, read
from tests.unix_board.wire import despite_stalls, running_wire


@pytest.fixture
def linked(krs_rig):
    krs_rig.wait_for_link()
    return krs_rig


def strikes(rig):
    return [event.fields["fault"] for event in rig.eis.events if event.kind == "spoilt"]


def pass_a_signal(rig):
    assert rig.ldts.set_route("1A-1P")
    rig.ldts.expect("1A", "PROCEED", "not STOP")
    assert rig.eis.occupy("21T")
    rig.ldts.expect("21T", "OCCUPIED")
    rig.ldts.expect("1A", "STOP")


def test_a_train_puts_the_signal_back_to_stop(linked):
    pass_a_signal(linked)
    assert linked.ldts.flags("21T") == linked.eis.flags("21T")
    assert linked.verify().ok


def test_two_runs_give_the_same_capture(tmp_path):
    for name in "ab":
        with Rig("sim://krs", capture=tmp_path / f"{name}.pcapng") as rig:
            rig.wait_for_link()
            pass_a_signal(rig)
    assert (tmp_path / "a.pcapng").read_bytes() == (tmp_path / "b.pcapng").read_bytes()
    assert "control" in [frame.type for frame in read(tmp_path / "a.pcapng")]


def test_the_interlocking_refuses_a_conflicting_route_until_the_first_is_cancelled(linked):
    assert linked.eis.set_route("1A-1P")
    assert not linked.eis.set_route("1A-2P")
    assert linked.eis.cancel_route("1A-1P")
    linked.ldts.expect("1A", "STOP")
    linked.wait_until(lambda: linked.eis.set_route("1A-2P"), within=200)
    linked.ldts.expect("1A", "PROCEED", within=10)


def test_a_failed_point_keeps_the_signal_at_stop(linked):
    linked.eis.fail_point("21")
    linked.ldts.set_route("1A-2P")
    with pytest.raises(AssertionError, match=r"(?s)ldts to have 1A PROCEED.*poll.*The capture is"):
        linked.ldts.expect("1A", "PROCEED", within=10)


def test_a_train_runs_over_its_route(linked):
    linked.eis.set_route("1A-1P")
    linked.eis.expect("1A", "PROCEED")
    assert linked.eis.run_train("1A-1P", seconds_per_track=2)
    linked.ldts.expect("21T", "OCCUPIED", within=10)
    linked.ldts.expect("1T", "OCCUPIED", within=10)
    linked.ldts.expect("21T", "not OCCUPIED", within=10)


def test_the_eis_can_lie(linked):
    linked.eis.set_flags("1A", "PROCEED")
    linked.ldts.expect("1A", "PROCEED")
    assert linked.ldts.flags("1A-1P") == set()


@pytest.mark.parametrize("fault", ["bad-crc", "silence", "nak", "late"])
def test_a_spoilt_reply_is_asked_for_again_and_loses_nothing(linked, fault):
    linked.eis.occupy("1T")
    linked.eis.spoil(fault)
    first, second = (linked.expect("poll", within=3) for _ in range(2))
    assert first.fields["seq"] == second.fields["seq"]
    linked.ldts.expect("1T", "OCCUPIED")
    linked.wait(3)
    assert strikes(linked) == [fault]
    assert ("crc" in [each.rule for each in linked.verify().findings]) == (fault == "bad-crc")


def test_spoiling_counts_exactly(linked):
    linked.eis.spoil("bad-crc", every=3, times=4)
    linked.wait(20)
    assert [each.rule for each in linked.verify().findings] == ["crc"] * 4
    assert len(strikes(linked)) == 4


def test_silence_leaves_the_ldts_stale_until_it_is_mended(linked):
    linked.eis.spoil("silence", every=1)
    linked.wait_until(lambda: linked.ldts.is_stale, within=20)
    assert linked.ldts.flags("1A") is None
    linked.eis.mend()
    linked.wait_for_link(within=20)
    assert linked.ldts.flags("1A") == {"STOP"}


@pytest.mark.parametrize("role", ["eis", "ldts"])
def test_an_end_that_is_started_again_catches_up(linked, role):
    end = getattr(linked, role)
    linked.eis.occupy("1T")
    end.stop()
    linked.wait_until(lambda: linked.ldts.is_stale, within=20)
    assert end.flags("1T") is None
    end.start()
    linked.ldts.expect("1T", "OCCUPIED", within=20)


def test_a_late_answer_is_not_taken_for_that_of_the_next_control(linked):
    linked.eis.stop()
    with pytest.raises(AssertionError):
        linked.ldts.control("1A-1P", "set", within=0.1)
    with pytest.raises(AssertionError, match="the answer to set 3A-EP"):
        linked.ldts.control("3A-EP", "set", within=30)


def test_a_stopped_ldts_sends_no_control(linked):
    linked.ldts.stop()
    with pytest.raises(InputError, match="ldts: is stopped"):
        linked.ldts.set_route("1A-1P")


def test_a_model_may_play_an_end():
    def listen(port):
        port.on_bytes = (heard := bytearray()).extend
        return heard

    with Rig("sim://krs", models={"eis": listen}) as rig:
        request = rig.expect("scan_request")
        assert rig.eis.model.startswith(request.raw)
        assert rig.ldts.is_stale


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda rig: rig.ldts.set_route("9Z"), "9Z"),
        (lambda rig: rig.ldts.control("1A-1P", "paint"), "are: set, cancel"),
        (lambda rig: rig.ldts.expect("1A", "GREEN"), "has no flag GREEN; it has"),
        (lambda rig: rig.eis.occupy("9T"), "9T"),
        (lambda rig: rig.eis.set_route("9Z"), "9Z"),
        (lambda rig: rig.eis.set_flags("1A", "GREEN"), "GREEN"),
        (lambda rig: rig.eis.spoil("babble"), "no fault is called 'babble'"),
        (lambda rig: rig.atp1, "has no atp1; it has"),
    ],
)
def test_what_the_station_does_not_have_is_refused(linked, use, message):
    with pytest.raises(InputError, match=re.escape(message)):
        use(linked)


def test_both_ends_play_on_the_pc(tmp_path):
    ports = {"ldts": tmp_path / "line/1", "eis": tmp_path / "line/2"}

    def scenario():
        with Rig({role: {"player": "pc", "port": str(ports[role])} for role in ports}) as rig:
            rig.wait_for_link(within=20)
            pass_a_signal(rig)
            rig.eis.spoil("bad-crc")
            rig.wait_until(lambda: strikes(rig), within=5)
            rig.eis.stop()
            rig.eis.start()
            rig.eis.vacate("21T")
            rig.ldts.expect("21T", "not OCCUPIED", within=20)
            assert "crc" in [finding.rule for finding in rig.verify().findings]

    with running_wire(tmp_path / "line", 2, "--full-duplex"):
        despite_stalls(scenario)
