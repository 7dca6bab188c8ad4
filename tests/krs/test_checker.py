import json

import pytest

from tests.krs.stations import ELEMENTS, KRS, exchanges, frame, log_line


@pytest.fixture
def verify(railbench, tmp_path):
    def run(*lines, options=("--elements", ELEMENTS)):
        (tmp_path / "a.log").write_text("".join(log_line(*line) for line in lines))
        code, output, _ = railbench("verify", "a.log", "--json", *options)
        result = json.loads(output)
        assert code == bool(result["violations"])
        return result

    return run


def talk(text):
    """Each word is a type and a number, then perhaps data and a time: update:1:000701@0.5."""
    lines, time = [], 0.0
    for word in text.split():
        word, _, at = word.partition("@")
        time = float(at) if at else time + 0.1
        kind, seq, *data = word.split(":")
        raw = frame(kind.strip("!"), int(seq), *data)
        raw = raw[:-2] + bytes([raw[-2] ^ 1, 3]) if "!" in kind else raw
        lines.append((time, "CH1 RX" if kind[:4] in ("poll", "cont", "scan") else "CH1 TX", raw))
    return lines


@pytest.mark.parametrize(
    ("text", "rules"),
    [
        ("poll:255 ack:255 poll:0 update:0:000705", []),
        ("ack:4 poll:5 ack:5 poll:6", []),
        ("update:1:000701 update:9:000705", []),
        ("poll:1 ack:1 update:7:000701 poll:2 ack:2", []),
        ("poll:1 poll:1@1.3 ack:1 ack:1 poll:2 ack:2", []),
        ("poll:1 ack:1 poll:1@1.3 ack:1", []),
        ("control:1:000701 nak:1 control:1:000701 ack:1", []),
        ("poll:7 ack:7 scan_request:0 ack:0", []),
        ("poll:1 ack:1 ack:2@1 poll:2@1 poll:3 ack:3", []),
        ("poll:2 update:77:000701 ack:2 poll:3 ack:3", []),
        ("poll:1 0x48:1 0x49:2 ack:2 poll:3 ack:3", []),
        ("poll:2 update:77:000701 poll:3 ack:3", ["response-sequence"]),
        ("poll:7 0x48:0 poll:14@2 ack:14", ["unanswered", "sequence"]),
        ("poll:1 !ack:1 poll:2 ack:2", ["crc"]),
        ("poll:1 ack:1 !poll:2 ack:2 poll:3 ack:3", ["crc"]),
        ("poll:1 ack:1 poll:3 ack:3 poll:4 ack:4", ["sequence"]),
        ("poll:1 ack:1 poll:1 ack:1", ["sequence"]),
        ("poll:1 ack:9 poll:2 ack:2", ["response-sequence"]),
        ("poll:1 ack:1 ack:9 poll:2 ack:2", ["response-sequence"]),
        ("poll:1 poll:2@2 ack:2", ["unanswered"]),
        ("poll:1 ack:1@1.2", ["timeout"]),
        ("poll:1 poll:1@2 poll:1@4 poll:1@6 poll:1@8 ack:1", ["retries"]),
        ("poll:1 update:1:0007", ["format"]),
        ("control:1:0007 ack:1", ["control-format"]),
        ("poll:1 update:1:000703", ["impossible-state"]),
        ("poll:1 update:1:000730", ["impossible-state"]),
    ],
)
def test_rules(verify, text, rules):
    assert [violation["rule"] for violation in verify(*talk(text))["violations"]] == rules


def test_an_unanswered_request_is_blamed_where_it_stands(verify):
    (violation,) = verify(*talk("poll:1 ack:1 poll:2 poll:3@5 ack:3"))["violations"]
    assert (violation["frame"], violation["node"]) == (3, "CH1 RX")


def test_a_channel_that_falls_silent_while_others_go_on(verify):
    result = verify((0, "CH1 RX", frame("poll", 1)), (9, "CH2 TX", frame("ack", 1)))
    assert [violation["rule"] for violation in result["violations"]] == ["unanswered"]


def test_channels_are_kept_apart_with_frames_split_over_lines(verify):
    lines = []
    pairs = zip(exchanges(KRS, 300, 50, 2), list(exchanges(KRS, 400, 50, 2, 1))[100:], strict=True)
    for n, (one, two) in enumerate(pairs):
        for side, name in enumerate(("RX", "TX")):
            for part in (slice(4), slice(4, None)):
                lines += [
                    (n, f"CH01 {name}", one[side][part]),
                    (n, f"CH02 {name}", two[side][part]),
                ]
    result = verify(*lines)
    assert (result["frames"], result["violations"]) == (1200, [])


def test_what_cannot_be_judged_is_said(verify, railbench, tmp_path):
    assert verify(*talk("poll:1 update:1:000703"), options=())["not_judged"] == ["impossible-state"]
    (tmp_path / "a.hex").write_text(frame("poll", 1).hex())
    assert "timeout" in json.loads(railbench("verify", "a.hex", "--json")[1])["not_judged"]


def test_the_report_shows_a_lane_for_each_direction(verify, page, tmp_path):
    verify(*talk("poll:1 update:1:000703"), options=("--elements", ELEMENTS, "--report", "a.html"))
    page.goto((tmp_path / "a.html").as_uri())
    page.click("#findings a")
    page.wait_for_selector("#packet:has-text('CH1 TX  update  seq 1    point 21: 03 (NP RP)')")
    assert page.evaluate("setup.lanes") == ["CH1 RX", "CH1 TX"]


@pytest.mark.parametrize("names", [("COM1", "COM2"), ("CH1 ASKS", "CH1 TELLS")])
def test_channels_that_cannot_be_paired_are_not_blamed(names, verify):
    lines = talk("poll:1 ack:1 poll:2 ack:2 poll:3 ack:3@0.6")
    result = verify(*((time, names[n % 2], raw) for n, (time, _, raw) in enumerate(lines)))
    assert not result["violations"]
    assert f"channels {names[0]} and {names[1]} cannot be paired" in json.dumps(result)


@pytest.mark.parametrize("names", [("CH1 ←", "CH1 →"), ("CTC->EIS", "EIS->CTC")])
def test_arrows_pair_channels(names, verify):
    lines = talk("poll:1 ack:1 poll:2 poll:3@2 ack:3")
    result = verify(*((time, names["TX" in way], raw) for time, way, raw in lines))
    assert [violation["rule"] for violation in result["violations"]] == ["unanswered"]
