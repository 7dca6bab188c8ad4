"""The API that a rig's application uses."""

import pytest

from tests.scenarios import APPS, CHATTER, MS, SECOND, Run, absent, encode, event


class Script:
    """Calls `action(bus)` for a node at a time, without the example application's callbacks."""

    def __init__(self, *steps):
        self.steps = steps
        self.heard = []

    def __call__(self, world):
        def listen(_):
            for name, board in world.boards.items():
                if board.node:
                    bus = board.node.bus
                    bus.on_slot = bus.on_cab = bus.on_state = None
                    bus.on_data = lambda data, size, n=name: self.heard.append((n, data[:size]))
                    bus.on_input = lambda *got, n=name: self.heard.append((n, *got))
                    bus.on_input_result = lambda *got, n=name: self.heard.append((n, *got))

        world.agenda.at(1, listen)
        for at, node, action in self.steps:
            world.agenda.at(
                int(at * SECOND), lambda _, n=node, a=action: a(world.boards[n].node.bus)
            )


def linked(node, **keys):
    return Run(seconds=1.5, prepare=Script(), **keys).world.boards[node].node.bus


@pytest.mark.parametrize("raw_data", [False, True])
@pytest.mark.parametrize("baud", [9600, 19200, 38400, 230400])
@pytest.mark.parametrize(("sender", "receiver"), [("atp1", "mmi1"), ("mmi1", "atp1")])
def test_the_largest_payload_arrives_and_one_byte_more_is_refused(sender, receiver, baud, raw_data):
    sent = []

    def send(bus):
        with pytest.raises(ValueError, match=f"do not fit in a slot; the most is {bus.max_send}"):
            bus.send(bytes(bus.max_send + 1))
        sent.append(bytes(range(1, bus.max_send + 1)))
        assert bus.send(sent[0])

    steps = [(1.5, sender, send)]
    if not raw_data:
        steps.append((1, "atp1", lambda bus: bus.set_cab(1, 2)))
    script = Script(*steps)
    run = Run(seconds=2, bus={"baud": baud, "raw_data": raw_data}, prepare=script)
    assert script.heard == [(receiver, sent[0])]
    assert len(sent[0]) == 252 + raw_data if baud >= 38400 else len(sent[0]) < 200
    run.assert_slots_kept()


def test_send_says_no_without_a_link_or_room():
    assert not linked("atp2").send(b"x")
    assert not linked("mmi2").send_input(1)
    mmi = linked("mmi1")
    assert [mmi.send(bytes(150)) for _ in range(3)] == [True, True, False]
    assert [mmi.send_input(1) for _ in range(9)] == [True] * 8 + [False]


@pytest.mark.parametrize(
    ("node", "misuse", "error"),
    [
        ("atp1", lambda bus: bus.send("text"), TypeError),
        ("atp1", lambda bus: bus.send(b"ab", 3), ValueError),
        ("atp1", lambda bus: bus.set_cab(-1, 0), ValueError),
        ("atp1", lambda bus: bus.set_cab(0, 0, target_distance=70000), ValueError),
        ("atp1", lambda bus: bus.set_cab(0, 0, mode=256), ValueError),
        ("mmi1", lambda bus: bus.send_input(256), ValueError),
        ("mmi1", lambda bus: bus.send_input(1, -1), ValueError),
    ],
)
def test_misuse_raises(node, misuse, error):
    with pytest.raises(error):
        misuse(linked(node))


def test_the_latest_cab_data_wins_and_the_standby_follows_it():
    fields = {
        "speed": 301,
        "permitted_speed": 430,
        "target_speed": 270,
        "target_distance": 65535,
        "mode": 1,
        "brake": 2,
        "notices": 3,
    }
    script = Script(
        (1.1, "atp1", lambda bus: bus.set_cab(1, 2)),
        (1.1, "atp1", lambda bus: bus.set_cab(**fields)),
    )
    run = Run(seconds=1.4, prepare=script)
    assert [speed for *_, speed in run.of("cab")] == [301]
    assert run.sent("DT", "atp1")[0].payload.hex(" ") == "01 01 2d 01 ae 01 0e ff ff 01 02 03"
    for node in ("mmi1", "atp2"):
        assert vars(run.world.boards[node].node.bus.cab) == {**fields, "stale": False}


def press(bus):
    assert bus.send_input(7, 1000)
    assert bus.send_input(8, 2000)


@pytest.mark.parametrize("lost", [None, "inputs", "acknowledgement"])
def test_inputs_arrive_once_and_in_order(lost):
    def set_cab(bus):
        bus.set_cab(1, 2)

    steps = (1, "atp1", set_cab), (1.5, "mmi1", press)
    frames = Run(seconds=3, prepare=Script(*steps)).frames
    tag = {"inputs": b"\x02", "acknowledgement": b"\x03"}.get(lost)
    noise = [
        event("noise", f.start / SECOND, seconds=0.001) for f in frames if f.payload[:1] == tag
    ]
    assert len(noise) == (lost is not None)
    script = Script(*steps)
    Run(*noise, seconds=3, prepare=script)
    assert script.heard == [
        ("atp1", 7, 1000),
        ("atp1", 8, 2000),
        ("mmi1", 7, 1000, True),
        ("mmi1", 8, 2000, True),
    ]


def test_inputs_are_reported_when_the_link_drops_and_never_sent_again():
    script = Script((1.5, "mmi1", press))
    run = Run(event("kill", 1.5, "atp1"), seconds=4, prepare=script)
    assert run.link() == ("atp2", "mmi1")
    assert script.heard == [("mmi1", 7, 1000, False), ("mmi1", 8, 2000, False)]


def test_inputs_that_a_linked_atp_ignores_are_reported_and_later_ones_still_arrive():
    def deafen(bus):
        bus._take_cab_layer = lambda *_: True

    script = Script(
        (1, "atp1", deafen),
        (1.5, "mmi1", press),
        (4, "atp1", lambda bus: delattr(bus, "_take_cab_layer")),
        (4, "mmi1", lambda bus: bus.send_input(9)),
    )
    Run(seconds=5, prepare=script)
    assert script.heard == [
        ("mmi1", 7, 1000, False),
        ("mmi1", 8, 2000, False),
        ("atp1", 9, 0),
        ("mmi1", 9, 0, True),
    ]


def test_input_numbers_wrap():
    run = Run(seconds=70, app=CHATTER)
    run.assert_chatter_intact()
    results = [text for text in run.printed("mmi1") if text.startswith("result")]
    assert results == [f"result {n} True" for n in range(len(results))]
    assert len(results) > 300


def test_data_queued_for_a_lost_peer_is_counted_and_not_given_to_the_next():
    script = Script((2.6, "atp1", lambda bus: bus.send(b"for mmi1")))
    run = Run(event("kill", 2, "mmi1"), seconds=4, prepare=script)
    assert run.link() == ("atp1", "mmi2")
    assert not script.heard
    assert run.counters["atp1"]["discarded"] == 1


def test_state_and_tick_callbacks():
    states, ticks = [], []

    def subscribe(bus):
        bus.on_state = lambda *change: states.append(change)
        bus.on_tick = lambda: ticks.append(1)

    Run(event("kill", 2, "atp1"), seconds=4, prepare=Script((0.1, "mmi1", subscribe)))
    assert states == [("waiting", None), ("linked", "atp1"), ("waiting", None), ("linked", "atp2")]
    assert len(ticks) > 3.9 / 0.05


@pytest.mark.parametrize("payload", [b"\x01short", b"\x03", b"\x77unknown tag"])
def test_a_malformed_payload_is_counted_and_ignored(payload):
    frames = encode("BP", "atp1", "mmi1", 1) + encode("DT", "atp1", "mmi1", 2, payload)
    run = Run(
        *absent("atp1", "atp2"),
        event("inject", 0.1, hex=encode("CR", "atp1", "mmi1").hex()),
        event("inject", 0.2, hex=frames.hex()),
        seconds=0.4,
    )
    assert run.counters["mmi1"]["malformed"] == 1
    assert not run.of("cab")


@pytest.mark.parametrize("baud", [38400, 230400])
def test_waiting_data_is_sent_back_to_back_and_none_is_lost(baud):
    run = Run(seconds=3, app=str(APPS / "flood.py"), bus={"baud": baud})
    run.assert_slots_kept()
    for node in ("atp1", "mmi1"):
        assert min(fall - rise for rise, fall in run.drives(node)[1:]) > 75 * MS
        assert run.counters[node]["lost"] == run.counters[node]["junk_bytes"] == 0
