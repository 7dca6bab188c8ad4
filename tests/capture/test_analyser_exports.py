import pytest

import railbench as library
from railbench._capture import open_capture
from tests.waveforms import bus_frames, characters

FRAMES = list(bus_frames(60))
SENT = [frame for _, frame in FRAMES]
CHARS = list(characters(FRAMES))
LOGIC_1 = "Time [s],Value,Parity Error,Framing Error"
LOGIC_2 = 'name,type,start_time,duration,"data","error"'
SEARCH = "Time [s], Analyzer Name, Decoded Protocol Result"
DSVIEW = "Id,Time[ns],0:UART: RX/TX"


def logic_1_ascii(value):
    named = {9: r"\t", 10: r"\n", 13: r"\r", 32: "' '", 44: "COMMA"}
    return named.get(value, chr(value) if 32 < value < 127 else f"'{value}'")


def logic_2_ascii(value):
    text = chr(value) if 32 <= value < 127 or value == 10 else f"\\x{value:02X}"
    return '"' + text.replace('"', '""') + '"'


def sigrok_ascii(value):
    return chr(value) if 32 <= value < 127 else f"[{value:02X}]"


LAYOUTS = {
    "1 hex": (LOGIC_1, lambda t, v: f"{t:.15f},0x{v:02X},,"),
    "1 before the trigger": (LOGIC_1, lambda t, v: f"{t - 2.5:.15f},0x{v:02X},,"),
    "1 decimal": (LOGIC_1, lambda t, v: f"{t:.9f},{v},,"),
    "1 binary": (LOGIC_1, lambda t, v: f"{t:.9f},0b  {v >> 4:04b}  {v & 15:04b},,"),
    "1 ascii": (LOGIC_1, lambda t, v: f"{t:.9f},{logic_1_ascii(v)},,"),
    "1 both": (LOGIC_1, lambda t, v: f"{t:.9f},{logic_1_ascii(v)} (0x{v:02X}),,"),
    "1 search": (SEARCH, lambda t, v: f"{t:.9f},Async Serial,{logic_1_ascii(v)}"),
    "2 hex": (LOGIC_2, lambda t, v: f'"Async Serial","data",{t:.8f},2.4e-4,0x{v:02X},'),
    "2 ascii": (LOGIC_2, lambda t, v: f'"A","data",{t:.8f},2.4e-4,{logic_2_ascii(v)},'),
    "2 iso": (LOGIC_2, lambda t, v: f'"A","data",2024-03-25T10:15:{t:012.9f}+09:00,2e-4,{v},'),
    "dsview hex": (DSVIEW, lambda t, v: f"1,{t * 1e9:.2f},{v:02X}"),
    "dsview ascii": (DSVIEW, lambda t, v: f"1,{t * 1e9:.2f},{sigrok_ascii(v)}"),
    "pulseview": (
        "",
        lambda t, v: f"{round(t * 1e6) + 26}-{round(t * 1e6) + 234} UART: RX data: {v:02X}",
    ),
}


def export(tmp_path, heading, rows):
    path = tmp_path / "export.csv"
    path.write_text("\r\n".join([heading, *rows, ""]), newline="")
    return path


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_frames_and_their_times(tmp_path, layout):
    heading, row = LAYOUTS[layout]
    path = export(tmp_path, heading, (row(*char) for char in CHARS))
    options = {"sample_rate": 1e6} if layout == "pulseview" else {}
    frames = list(library.read(path, **options))
    assert [frame.raw for frame in frames] == SENT
    assert frames[0].time >= 0
    assert frames[-1].time - frames[0].time == pytest.approx(FRAMES[-1][0] - 0.01, abs=2e-6)
    assert library.verify(path, **options).ok


def test_the_baud_rate_is_taken_from_the_spacing(tmp_path):
    chars = characters(bus_frames(5, 9600, 11), 9600, 11)
    path = export(tmp_path, LOGIC_1, (f"{t:.9f},0x{v:02X},," for t, v in chars))
    with open_capture(path) as capture:
        assert (capture.baud, capture.stop_bits, capture.resolution_ns) == (9600, 2, 1000)
    assert library.verify(path).rules["mmi-slot"] == "kept"


@pytest.mark.parametrize(
    ("layout", "old", "new", "error"),
    [
        ("1 hex", ",,", ",Error,", "parity error"),
        ("1 hex", ",,", ",,Error", "framing error"),
        ("2 hex", ",0x02,", ',0x02,"framing"', "framing error"),
        ("1 search", "'2'", "'2' (parity error)", "parity error"),
    ],
)
def test_an_error_column_is_a_finding(tmp_path, layout, old, new, error):
    heading, row = LAYOUTS[layout]
    rows = [row(*char) for char in CHARS]
    rows[9] = rows[9].replace(old, new)
    findings = library.verify(export(tmp_path, heading, rows)).findings
    assert [(each.rule, each.measured) for each in findings] == [("framing", f"{error} in 02")]


def test_several_analysers(tmp_path):
    rows = [
        f'"{name}","data",{t:.8f},2e-4,0x{v:02X},'
        for n, (t, v) in enumerate(CHARS)
        for name in ("Bus", "Async Serial [1]")[: 1 + (n < 9)]
    ]
    rows += [f'"Console","data",{20 + n / 11520:.8f},8e-5,0x41,' for n in range(3000)]
    path = export(tmp_path, LOGIC_2, rows)
    assert [frame.raw for frame in library.read(path)] == SENT
    assert [frame.raw for frame in library.read(path, channel="Async Serial [1]")] == SENT[:1]


def test_sample_numbers_are_no_times_without_a_rate(tmp_path):
    path = export(tmp_path, "", (LAYOUTS["pulseview"][1](*char) for char in CHARS))
    with open_capture(path) as capture:
        assert capture.resolution_ns is None
        assert "give --sample-rate or --baud" in capture.notes[0]
    assert next(iter(library.read(path, baud=38400))).time == pytest.approx(0.01, abs=2e-6)


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        ("0.9,0x1FF,,", "line 32: '0x1FF' is not a byte"),
        ("soon,0x01,,", "line 32: 'soon' is not a time"),
        ("0.9,0x0", "line 32: expected 4 cells, got 2"),
    ],
)
def test_a_bad_row_is_named(tmp_path, refused, bad, cause):
    rows = [LAYOUTS["1 hex"][1](*char) for char in CHARS[:30]]
    assert cause in refused("decode", export(tmp_path, LOGIC_1, [*rows, bad]))


def test_bytes_shown_as_dots_are_refused(tmp_path, refused):
    rows = (f'"A","data",{t:.8f},2e-4,"{chr(v) if 64 < v < 91 else "."}",' for t, v in CHARS)
    assert "export it in hex" in refused("decode", export(tmp_path, LOGIC_2, rows))


def test_a_channel_is_not_ignored_in_another_file(tmp_path, refused):
    path = export(tmp_path, "", (frame.hex(" ") for frame in SENT))
    assert "is for a logic analyser's file" in refused("decode", path, "--channel", "D0")


@pytest.mark.parametrize(("digits", "resolution_ns"), [(6, 100_000), (7, 10_000)])
def test_times_are_as_good_as_their_coarsest_digit(tmp_path, monkeypatch, digits, resolution_ns):
    monkeypatch.setattr("railbench._capture.formats.analysers.characters._ROWS_STUDIED", 500)
    path = export(tmp_path, LOGIC_1, (f"{t:.{digits}g},0x{v:02X},," for t, v in CHARS))
    with open_capture(path) as capture:
        assert (capture.baud, capture.resolution_ns) == (38400, resolution_ns)
    assert library.verify(path).ok


def test_a_table_sorted_by_name_is_read_in_the_order_of_time(tmp_path, monkeypatch):
    monkeypatch.setattr("railbench._capture.formats.analysers.characters._ROWS_STUDIED", 500)
    monkeypatch.setattr("railbench._capture.formats.analysers.rows._BATCH", 100)
    sides = {"a": FRAMES[::2], "b": FRAMES[1::2]}
    rows = (f'"{n}","data",{t:.8f},2e-4,{v},' for n in sides for t, v in characters(sides[n]))
    path = export(tmp_path, LOGIC_2, rows)
    assert [frame.raw for frame in library.read(path)] == SENT
    assert library.verify(path).ok


@pytest.mark.parametrize("order", [lambda char: -char[0], lambda char: char[1]])
def test_a_table_in_another_order_is_refused(tmp_path, refused, order):
    rows = (LAYOUTS["2 hex"][1](*char) for char in sorted(CHARS, key=order))
    assert "not in the order of time" in refused("verify", export(tmp_path, LOGIC_2, rows))


@pytest.mark.parametrize("spelling", ["02X", "02x", "X", "08b"])
def test_saleae_values_need_no_mark(tmp_path, spelling):
    path = export(tmp_path, LOGIC_1, (f"{t:.9f},{v:{spelling}},," for t, v in CHARS))
    assert [frame.raw for frame in library.read(path)] == SENT


def test_an_analyser_with_no_known_frame_is_left_out(tmp_path):
    rows = [LAYOUTS["2 hex"][1](*char) for char in CHARS]
    rows += [f'"GPS","data",{n / 960:.8f},1e-3,0x{128 + n % 99:02X},' for n in range(3000)]
    assert [frame.raw for frame in library.read(export(tmp_path, LOGIC_2, rows))] == SENT
