"""`railbench.Rig` and its fixture, in virtual time."""

import re
import subprocess
import sys
from itertools import pairwise
from pathlib import Path

import pytest

import railbench
from railbench import InputError, Rig, read

EXAMPLES = Path(railbench.__file__).with_name("examples")
VENDOR = EXAMPLES / "dictionaries/vendor.csv"
ROLES = ("atp1", "atp2", "mmi1", "mmi2")
CYCLE, CHARACTER = 0.2, 10 / 38400
TICK_WRAP = 2**30 / 1e6


@pytest.fixture(autouse=True)
def _temporary_captures(tmp_path, monkeypatch):
    """A wait that fails keeps its capture."""
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))


@pytest.fixture
def cast(tmp_path):
    """Makes a rig's keys, for nodes that run this application. By default it does nothing."""

    def make(*roles, code="pass"):
        (app := tmp_path / "app.py").write_text(f"def setup(bus):\n    {code}\n")
        return {role: {"player": "sim", "app": str(app)} for role in roles or ROLES}

    return make


@pytest.fixture
def quiet(cast):
    with Rig(cast()) as rig:
        rig.wait_for_link()
        yield rig


@pytest.mark.parametrize("phase", range(0, 200, 23))
def test_a_script_of_fixed_waits_holds_at_any_phase_of_the_cycle(phase):
    with Rig("sim://") as rig:
        rig.wait(2 + phase / 1000)
        rig.atp1.set_cab(speed=120, permitted_speed=100)
        rig.wait(0.5)
        assert rig.mmi1.cab.speed == 120
        rig.atp1.spoil("bad-crc", every=10)
        rig.mmi1.stop()
        rig.wait(1.5)
        assert rig.mmi2.state == "linked"
        assert "crc" in [finding.rule for finding in rig.verify().findings]


def test_two_runs_give_the_same_capture_and_events(tmp_path):
    def run(path):
        with Rig(capture=path) as rig:
            rig.wait_for_link()
            rig.atp1.set_cab(speed=120)
            rig.mmi1.spoil("babble", seconds=0.5)
            rig.wait(3)
        return path.read_bytes(), rig.atp1.events

    assert run(tmp_path / "a.pcapng") == run(tmp_path / "b.pcapng")
    assert len(list(read(tmp_path / "a.pcapng"))) > 30


def test_judging_in_mid_run_does_not_change_what_is_recorded(tmp_path):
    def run(path, judge):
        with Rig(capture=path) as rig:
            rig.wait(1)
            for _ in range(60):
                rig.wait(0.0173)
                assert not judge or not rig.verify().findings
        return list(read(path))

    assert run(tmp_path / "a.pcapng", True) == run(tmp_path / "b.pcapng", False)


def test_a_verdict_covers_the_frame_that_has_just_gone(rig):
    rig.wait(2)
    rig.atp1.spoil("bad-crc", frame="DT")
    rig.atp1.expect("spoilt")
    assert [finding.rule for finding in rig.verify().findings] == ["crc"]


def test_a_damaged_frame_that_a_verdict_splits_is_still_one_finding(rig):
    rig.wait(2)
    rig.mmi1.spoil("bad-crc")  # its length looks like the start of another frame
    rig.mmi1.expect("spoilt")
    rig.verify()
    rig.wait(CYCLE)
    assert [finding.rule for finding in rig.verify().findings] == ["crc"]


def test_a_frame_is_still_expected_after_a_verdict_in_its_middle(quiet):
    quiet.atp1.send(payload := bytes([2, 2, 3] * 20))
    for _ in range(100):
        quiet.wait(0.003)
        assert quiet.verify().findings == []
    quiet.expect("DT", payload=b"\0" + payload, within=0)


def test_time_passes_only_in_a_wait(rig):
    start = rig.now()
    assert rig.is_simulated
    assert rig.now() == start
    rig.wait(12.345)
    assert rig.now() == pytest.approx(start + 12.345, abs=1e-9)


def test_cab_data_overrides_the_application_until_it_is_released(rig):
    rig.wait_for_link()
    rig.atp1.set_cab(speed=120, mode="trip")
    rig.atp1.set_cab(brake="emergency")
    rig.wait(5)
    cab = rig.mmi1.cab
    assert (cab.speed, cab.mode, cab.brake, cab.stale) == (120, 4, 2, False)
    assert rig.atp1.cab == cab
    rig.atp1.release()
    rig.wait_until(lambda: rig.mmi1.cab.speed < 120)


def test_cab_data_is_expected_by_the_names_that_set_it(quiet):
    quiet.atp1.set_cab(mode="trip", brake="emergency")
    assert quiet.mmi1.expect("cab", mode="trip", brake="emergency").fields["mode"] == 4


def test_signals_go_in_every_slot_and_keep_their_values_until_released(cast):
    with Rig(cast() | {"bus": {"raw_data": True}}, dictionary=VENDOR) as rig:
        rig.wait_for_link()
        rig.atp1.set_signals(speed=120.5, level="ATC")
        rig.atp1.set_signals("status", temperature=-5)
        rig.mmi1.set_signals(key="confirm")
        rig.mmi1.expect("data", speed=120.5, level="ATC", temperature=-5)
        rig.atp1.expect("data", data=b"\x20\x01", key="confirm")
        assert rig.mmi1.signals["speed"] == 120.5
        before = len(rig.mmi1.received)
        rig.wait(5 * CYCLE)
        assert rig.mmi1.received[before:] == [bytes.fromhex("104b5223")] * 5
        rig.atp1.release()
        rig.wait(2 * CYCLE)
        before = rig.mmi1.received
        rig.wait(1)
        assert rig.mmi1.received == before


def test_a_dictionary_or_a_signal_that_does_not_fit_is_refused():
    with pytest.raises(InputError, match=r"set bus\.raw_data = true"):
        Rig(dictionary=VENDOR)
    keys = {"atp1": {"player": "sim"}, "bus": {"raw_data": True}}
    with Rig(keys, dictionary=VENDOR) as rig, pytest.raises(InputError, match="altitude"):
        rig.atp1.set_signals(altitude=3)


def test_without_a_dictionary_the_signals_are_the_cab_data(quiet):
    quiet.atp1.set_signals(speed=33)
    quiet.mmi1.expect("cab", speed=33)
    assert quiet.mmi1.signals["speed"] == 33


def test_an_input_is_delivered_once_and_confirmed(quiet):
    quiet.mmi1.press("acknowledge")
    quiet.mmi1.press(9, 513)
    quiet.mmi1.expect("result", code="acknowledge", delivered=True)
    quiet.wait(2)
    inputs = [event.fields for event in quiet.atp1.events if event.kind == "input"]
    assert inputs == [{"code": 2, "value": 0}, {"code": 9, "value": 513}]


def test_a_payload_is_sent_once_each_way(quiet):
    quiet.atp1.send(b"\x02down\x03")
    quiet.mmi1.send(bytearray(b"up"))
    quiet.wait(2)
    assert (quiet.mmi1.received, quiet.atp1.received) == ([b"\x02down\x03"], [b"up"])


def test_a_stopped_master_is_replaced_and_returns_as_the_standby(rig):
    rig.wait_for_link()
    rig.wait(1)
    rig.atp1.stop()
    assert rig.atp1.state == "stopped"
    rig.mmi1.expect("state", state="linked", peer="atp2", within=2)
    rig.atp1.start()
    rig.wait(3)
    assert (rig.atp1.state, rig.atp2.peer) == ("standby", "mmi1")
    assert rig.verify().findings == []


def test_a_display_goes_stale_without_its_link(cast):
    with Rig(cast("atp1", "mmi1")) as rig:
        rig.atp1.set_cab(speed=50)
        rig.wait_until(lambda: not rig.mmi1.cab.stale, within=3)
        rig.atp1.stop()
        rig.wait_until(lambda: rig.mmi1.cab.stale)
        assert rig.mmi1.cab.speed == 50


def test_with_authority_by_pin_only_a_granted_atp_calls(cast):
    with Rig(cast() | {"bus": {"authority": "pin"}}) as rig:
        with pytest.raises(AssertionError, match="Nothing has been on the line"):
            rig.expect(within=3)
        rig.atp2.grant()
        rig.mmi1.expect("state", state="linked", peer="atp2", within=3)
        rig.atp2.grant(False)
        rig.atp1.grant()
        rig.atp1.expect("state", state="linked", within=4)
        assert rig.atp2.state == "standby"


def test_an_event_has_the_time_at_which_its_frame_ended(quiet):
    quiet.atp1.send(b"stamp")
    quiet.wait(1)
    event = quiet.mmi1.expect("data", within=0)
    frame = quiet.expect("DT", payload=b"\0stamp", within=0)
    assert (event.role, event.fields["data"]) == ("mmi1", b"stamp")
    assert event.time == pytest.approx(frame.time + len(frame.raw) * CHARACTER, abs=20e-6)


def test_expect_finds_each_event_once_and_in_order(quiet):
    for payload in (b"a", b"b", b"c"):
        quiet.atp1.send(payload)
    assert quiet.mmi1.expect("data", data=b"b").fields["data"] == b"b"
    assert quiet.mmi1.expect("data").fields["data"] == b"c"
    with pytest.raises(AssertionError):
        quiet.mmi1.expect("data")


def test_expect_passes_over_what_came_before_the_latest_commands(quiet):
    quiet.atp1.send(b"old")
    quiet.wait(1)
    quiet.atp1.send(b"new")
    assert quiet.mmi1.expect("data").fields["data"] == b"new"


def test_a_failed_expectation_uses_up_its_time_and_no_events(quiet):
    quiet.atp1.send(b"a")
    start = quiet.now()
    with pytest.raises(AssertionError):
        quiet.mmi1.expect("data", data=b"b", within=2)
    assert quiet.now() == pytest.approx(start + 2)
    quiet.mmi1.expect("data", data=b"a", within=0)


def test_wait_until_returns_the_conditions_value(rig):
    assert rig.wait_until(lambda: rig.atp1.peer, within=2) == "mmi1"


def test_a_failure_shows_the_states_the_last_frames_and_a_capture_that_is_kept():
    with Rig() as rig, pytest.raises(AssertionError) as failure:
        rig.mmi1.expect("cab", speed=999, within=2)
    first, *lines, last = str(failure.value).splitlines()
    assert first == "waited 2 s in vain for mmi1's cab with speed=999"
    assert {"atp1: linked to mmi1", "mmi2: asleep", "The last frames:"} <= set(lines)
    shown = [line.split() for line in lines[-12:]]
    frames = list(read(last.removeprefix("The capture is ")))[-12:]
    assert [words[1:3] for words in shown] == [[f.fields["src"], f.type] for f in frames]


def test_a_failure_quotes_its_condition(rig):
    with pytest.raises(AssertionError, match=r"(?s)rig.mmi2.cab.speed > 5.*Nothing has been on"):
        rig.wait_until(lambda: rig.mmi2.cab.speed > 5, within=0.1)


def test_a_capture_that_nobody_asked_for_is_deleted(tmp_path):
    with Rig() as rig:
        rig.wait(1)
        assert list(tmp_path.iterdir())
    assert not list(tmp_path.iterdir())
    for use in (lambda: rig.capture, rig.verify):
        with pytest.raises(InputError, match="the rig is closed"):
            use()


def test_a_closed_rig_takes_no_commands_but_keeps_what_it_knew(tmp_path):
    with Rig(capture=tmp_path / "kept.pcapng") as rig:
        rig.wait(2)
    rig.close()
    assert rig.atp1.state == "linked"
    assert rig.verify().frames == len(list(read(rig.capture))) > 10
    for use in (rig.atp1.stop, rig.now, rig.wait_for_link, lambda: rig.atp1.counters):
        with pytest.raises(InputError, match="the rig is closed; use it inside its `with` block"):
            use()


def answer_calls(port):
    calls = []

    def hear(frame):
        if (frame.type, frame.dst) == ("CR", port.role):
            calls.append(frame)
            port.after(0.002, lambda: port.send("CC", frame.src))

    port.on_frame = hear
    return calls


def test_a_function_may_model_the_device():
    with Rig(models={"mmi1": answer_calls}) as rig:
        answer = rig.expect("CC", src="mmi1")
        assert answer.time == pytest.approx(rig.mmi1.model[0].end + 0.002, abs=20e-6)
        rig.atp1.expect("state", state="linked", peer="mmi2", within=5)  # as it sends no data
        with pytest.raises(AttributeError, match="mmi1 is the device under test"):
            rig.mmi1.press("start")


def test_a_function_may_model_the_device_that_a_rig_file_leaves_open():
    keys = {"atp1": {"player": "sim"}, "mmi1": {"player": "dut"}}
    with Rig(keys, models={"mmi1": answer_calls}) as rig:
        rig.atp1.expect("state", state="linked", peer="mmi1")


def test_a_rig_file_may_name_a_model_which_can_be_switched_off_and_on():
    with Rig(EXAMPLES / "rigs/model.toml") as rig:
        rig.wait_for_link()
        rig.atp1.send(b"hello")
        rig.wait(2)
        assert b"\0hello" in rig.mmi1.model.received
        assert rig.verify().ok
        rig.mmi1.stop()
        rig.atp1.expect("state", peer="mmi2", within=2)
        rig.mmi2.stop()
        rig.mmi1.start()
        assert rig.mmi1.model.received == []
        rig.atp1.expect("state", peer="mmi1", within=3)


def test_an_error_in_a_model_reaches_the_test():
    with Rig(models={"mmi1": lambda port: port.after(0.5, lambda: 1 / 0)}) as rig:
        with pytest.raises(ZeroDivisionError):
            rig.wait(1)
        assert rig.now() == pytest.approx(0.5, abs=0.05)


def test_what_an_application_prints_is_an_event(cast):
    with Rig(cast(code="bus.on_data = lambda data, size: print('got', size)")) as rig:
        rig.wait_for_link()
        rig.atp1.send(b"four")
        rig.mmi1.expect("print", text="got 4")


def test_an_application_that_crashes_fails_the_wait_and_all_after(cast):
    with Rig(cast(code="bus.on_data = lambda data, size: 1 / 0")) as rig:
        rig.wait_for_link()
        rig.atp1.send(b"boom")
        for step in (lambda: rig.wait(1), rig.atp1.stop):
            with pytest.raises(InputError, match=r"mmi1: its application crashed: .*ZeroDivision"):
                step()


def test_an_application_that_crashes_at_once_keeps_the_rig_from_opening(cast):
    with pytest.raises(InputError, match="ZeroDivision"):
        Rig(cast(code="1 / 0"))


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda rig: rig.wait(-1), "wait: expected a number of seconds"),
        (lambda rig: rig.wait(float("inf")), "wait: expected a number of seconds"),
        (lambda rig: rig.wait_for_link(within="1"), "within: expected a number of seconds"),
        (lambda rig: rig.wait_until(True), "wait_until: expected a function"),
        (lambda rig: rig.expect("bp"), "no frame is of type 'bp'; there are BP"),
        (lambda rig: rig.eis, "has no eis; it has atp1"),
        (lambda rig: rig.mmi1.expect("speed"), "no event is called 'speed'"),
        (lambda rig: rig.mmi1.expect("cab", sped=1), "cab has no sped; it has speed"),
        (lambda rig: rig.atp1.expect("input", code="ack"), "expected start, acknowledge or a"),
        (lambda rig: rig.atp1.set_cab(sped=1), "no sped; there are speed"),
        (lambda rig: rig.atp1.set_cab(speed=70_000), "speed"),
        (lambda rig: rig.atp1.set_cab(mode="flying"), "mode"),
        (lambda rig: rig.atp1.set_signals("status", speed=1), "needs a `dictionary`"),
        (lambda rig: rig.mmi1.set_signals(key=1), "needs a `dictionary`"),
        (lambda rig: rig.mmi1.set_cab(speed=1), "set_cab is for an ATP"),
        (lambda rig: rig.mmi1.grant(), "grant is for an ATP"),
        (lambda rig: rig.atp1.press("start"), "press is for an MMI"),
        (lambda rig: rig.mmi1.press("horn"), "expected start, acknowledge or a code"),
        (lambda rig: rig.mmi1.press(300), "mmi1: cannot press"),
        (lambda rig: rig.mmi1.press(1, "on"), "value: expected a whole number"),
        (lambda rig: rig.mmi2.press("start"), "it is asleep, and has no link"),
        (lambda rig: rig.atp1.send("text"), "send: expected bytes"),
        (lambda rig: rig.atp1.send(bytes(300)), "atp1: cannot send"),
        (lambda rig: rig.atp1.mend("melt"), "no fault is called 'melt'"),
    ],
)
def test_what_cannot_be_done_is_refused_and_does_no_harm(quiet, use, message):
    with pytest.raises(InputError, match=re.escape(message)):
        use(quiet)
    quiet.wait(1)
    assert quiet.verify().ok


def test_times_and_faults_hold_across_the_wrap_of_the_ticks(cast):
    with Rig(cast()) as rig:
        rig.atp1.set_cab(speed=1)
        rig.mmi2.spoil("bad-crc", frame="CC", seconds=TICK_WRAP - 10)
        rig.wait(TICK_WRAP + 5)
        assert rig.mmi2.state == "asleep"
        times = [event.time for event in rig.mmi1.events if event.kind == "cab"]
        assert all(abs(b - a - CYCLE) < 0.001 for a, b in pairwise(times))
        assert times[-1] > TICK_WRAP + 4
        rig.mmi1.stop()
        linked = rig.mmi2.expect("state", state="linked", within=2)
        assert linked.time == pytest.approx(rig.now(), abs=0.02)
        assert rig.verify().findings == []


FAILING = """
def test_by_assert(rig):
    rig.wait(2)
    assert rig.mmi1.cab.speed == 999

def test_by_waiting(rig):
    rig.mmi1.expect("cab", speed=999, within=2)

def test_frame_by_frame(bus_rig):
    assert bus_rig

def test_station(krs_rig):
    krs_rig.wait_for_link()
"""


def run_pytest(folder, *options):
    (folder / "test_it.py").write_text(FAILING)
    command = [sys.executable, "-m", "pytest", "--basetemp=tmp", "-rs", *options]
    command += ["--assert=plain", "-pno:hypothesispytest", "-pno:xdist"]  # each takes seconds
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=120)
    return done.stdout + done.stderr


def test_pytest_says_that_it_simulates_and_shows_the_rig_once_for_each_failure(tmp_path):
    output = run_pytest(tmp_path)
    assert "railbench: sim:// is a simulation in virtual time; it tests no hardware" in output
    assert "2 failed, 1 passed, 1 skipped" in output
    assert "no rig: give --railbench-port" in output
    assert (output.count("- The rig -"), output.count("The last frames:")) == (1, 2)
    captures = re.findall(r"The capture is (\S+)", output)
    assert [len(list(read(path))) > 10 for path in captures] == [True, True]


def test_pytest_still_gives_bus_rig_a_port(tmp_path):
    assert "1 passed" in run_pytest(tmp_path, "--railbench-port=loop://", "-k", "frame_by_frame")


def test_pytest_names_a_bad_rig_file_without_a_traceback(tmp_path):
    (tmp_path / "rig.toml").write_text("atp1 = { player = 'robot' }")
    output = run_pytest(tmp_path, "--railbench-rig=rig.toml")
    assert "rig.toml: atp1.player" in output
    assert "Traceback" not in output
