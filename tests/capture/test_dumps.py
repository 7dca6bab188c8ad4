"""Hex dumps, as the usual programs lay them out."""

import pytest

from railbench._capture.reading import open_capture

# A line that repeats, then lines whose text column looks like hex, the last of them short.
DATA = bytes(range(32)) + bytes(96) + b"ab cd ef 01 23 45" + b"00" * 15 + b"0ab 12"


def rows(width=16):
    for at in range(0, len(DATA), width):
        row = DATA[at : at + width]
        yield at, row, "".join(chr(byte) if 32 <= byte < 127 else "." for byte in row)


def read(text, tmp_path):
    (tmp_path / "dump").write_text(text)
    with open_capture(tmp_path / "dump") as capture:
        return b"".join(record.data for record in capture.records), capture.damage


@pytest.mark.parametrize("width", [8, 16, 32])
@pytest.mark.parametrize(
    "layout",
    [
        lambda at, row, text: f"\t0x{at:04x}:  {row.hex(' ', -2):39}  {text}",
        lambda at, row, text: f"{at:08x}: {row.hex(' ', -2):39}  {text}",
        lambda at, row, text: f"{at:08x}  {row[:8].hex(' ')}  {row[8:].hex(' '):23}  |{text}|",
        lambda at, row, text: f"{at:04x}  {row.hex(' '):47}  {text}",
        lambda at, row, text: f"{at:08X}h: {row.hex(' ').upper():47} ; {text}",
        lambda at, row, text: f"{at:06x} {row.hex(' ')}  >{text}<",
        lambda at, row, text: f"{at:04x} {row.hex(' ')}",
        lambda at, row, text: f"0x{at:04x}\t{row.hex(' ')}\t{text}",
    ],
)
def test_every_byte_and_none_of_the_text(layout, width, tmp_path):
    assert read("\n".join(layout(*row) for row in rows(width)), tmp_path) == (DATA, "")


def test_a_star_repeats_the_line_above(tmp_path):
    lines = [f"{at:08x}  {row.hex(' ')}" for at, row, _ in rows()]
    lines[3:8] = ["*"]
    assert read("\n".join([*lines, f"{len(DATA):08x}"]), tmp_path) == (DATA, "")


@pytest.mark.parametrize(
    ("rest", "damage"),
    [
        ("0008  01 02", "line 2: the offset is 8 where 4 was due"),
        ("0004  01 0g 03 04", "line 2: '0g' is not a byte"),
        ("*\nfffffff0", "line 3: * stands for over 16 MB"),
    ],
)
def test_a_damaged_dump_is_named(rest, damage, tmp_path):
    assert damage in read("0000  0a 0b 0c 0d\n" + rest, tmp_path)[1]
