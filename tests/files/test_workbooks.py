"""Workbooks as an office saves them, in both formats."""

import zipfile
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import pytest
import xlwt
from openpyxl import Workbook, load_workbook
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont
from openpyxl.styles import Font
from openpyxl.worksheet.cell_range import CellRange

from railbench._capture import open_capture
from railbench._files import InputError, cells, only_sheets
from railbench._krs import read_elements
from railbench._link import read_dictionary
from railbench._tornad import read_devices

HEAD = ["id", "kind", "name"]


class Styled(NamedTuple):
    value: object
    pattern: str = "General"
    is_struck: bool = False


def wide(text):
    return "".join(chr(ord(letter) + 0xFEE0) for letter in text)


def placed(rows):
    for n, row in enumerate(rows):
        for column, cell in enumerate(row):
            if cell is not None:
                yield n, column, cell if isinstance(cell, Styled) else Styled(cell)


def save_xlsx(sheets, merged, hidden):
    book = Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name in hidden else "visible"
        for row, column, (value, pattern, is_struck) in placed(rows):
            cell = sheet.cell(row + 1, column + 1, value)
            cell.number_format, cell.font = pattern, Font(strike=is_struck)
        for span in merged:
            sheet.merge_cells(span)
    book.save("book.xlsx")
    return Path("book.xlsx")


def save_xls(sheets, merged, hidden):
    book = xlwt.Workbook(style_compression=2)
    for name, rows in sheets.items():
        sheet = book.add_sheet(name, cell_overwrite_ok=True)
        sheet.visibility = int(name in hidden)
        for span in map(CellRange, merged):
            sheet.merge(span.min_row - 1, span.max_row - 1, span.min_col - 1, span.max_col - 1)
        for row, column, (value, pattern, is_struck) in placed(rows):
            sheet.write(row, column, value, xlwt.easyxf(f"font: struck_out {is_struck:d}", pattern))
    book.save("book.xls")
    return Path("book.xls")


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(params=[save_xlsx, save_xls])
def save(request):
    def run(sheets, merged="", hidden=()):
        sheets = sheets if isinstance(sheets, dict) else {"Sheet": sheets}
        return request.param(sheets, merged.split(), hidden)

    return run


def text_file(text):
    Path("in.csv").write_text(text, "utf-8")
    return Path("in.csv")


def elements(path):
    return [tuple(each) for each in read_elements(path, {}).values()]


def signals(path):
    found = read_dictionary(path, lambda text, _: text)
    return {each.name: each for each in found.signals}


@pytest.mark.parametrize(
    ("rows", "merged"),
    [
        ([HEAD, [7, "point", 21], [8, None, 22]], "B2:B3"),
        ([["번호", "종류", "설비"], [None, None, "명칭"]], "A1:A2 B1:B2"),
        ([["번호", "종류", "설비"], [None, None, "명칭"]], ""),
        ([["번호", "종류", "명칭"], ["ID", "Kind", "Name"]], ""),
        ([["설비", None, "명칭"], ["번호", "종류"]], "A1:B1 C1:C2"),
        ([["번호", "종류", "명칭"], [], ["선로전환기"]], "A1:A2 B1:B2 C1:C2 A3:C3"),
        ([["Name", "Station"], HEAD], ""),
        ([HEAD, [7, "point", 21, "교체 예정"], [8, "point", 22], ["※ as built"]], ""),
        ([["id", None, *HEAD[1:]], [7, None, "point", 21], [8, None, "point", 22]], "A1:B1 A2:B2"),
        ([["번호", "설비 ID", "종류", "명칭"], [1, 7, "point", 21], [2, 8, "point", 22]], ""),
        ([["ID (hex)", "kind", "명칭(국문)"]], ""),
        ([HEAD, [wide("7"), wide("point"), 21], [Styled(8, "0.00"), "point", 22]], ""),
    ],
)
def test_an_offices_layout_means_the_plain_list(save, rows, merged):
    if not any(21 in row for row in rows):
        rows = [*rows, [7, "point", 21], [8, "point", 22]]
    assert elements(save(rows, merged)) == [(7, "point", "21"), (8, "point", "22")]


@pytest.mark.parametrize(
    ("value", "pattern", "text"),
    [
        (7, "000", "007"),
        (21, '0"T"', "21T"),
        (21, 'General"호"', "21호"),
        (1.1, "0.00", "1.10"),
        (301, "00\\-00", "03-01"),
        (1200, "#,##0_);[Red](#,##0)", "1,200"),
        (0.1 + 0.2, "General", "0.3"),
        (0.5, "0%", "50%"),
    ],
)
def test_a_name_is_what_excel_shows(save, value, pattern, text):
    assert elements(save([HEAD, [1, "track", Styled(value, pattern)]])) == [(1, "track", text)]


@pytest.mark.parametrize(
    ("cell", "words"),
    [
        (Styled(1000, "0.00E+00"), "'1.00E.03': Excel has made a number"),
        (Styled(datetime(2026, 3, 1), 'mm"월" dd"일"'), "a date of it, perhaps of 3-1"),
        (Styled(0.125, "h:mm"), "a time of it"),
        (Styled(0.5, "# ?/?"), "a fraction of it"),
    ],
)
def test_what_excel_has_changed_is_refused_by_its_cell(save, cell, words):
    with pytest.raises(InputError, match=f"cell C2: .*{words}"):
        elements(save([HEAD, [1, "route", cell]]))


def test_a_formula_with_no_result_is_not_an_empty_cell():
    with pytest.raises(InputError, match=r"cell C2: .*never calculated"):
        elements(save_xlsx({"S": [HEAD, [1, "route", "=A2"]]}, [], []))


def test_a_number_keeps_the_digits_that_its_format_hides(save):
    rows = [["변수명", "형식", "위치", None, "배율", "단위"], [None, None, "바이트", "비트"]]
    rows += [["a", "u16", "1,000", "-", Styled(0.125, "0.0"), "V"], ["b", "u16", 4]]
    found = signals(save(rows, "A1:A2 B1:B2 C1:D1 E1:E2 F1:F2 E3:E4 F3:F4"))
    assert [(s.byte, s.scale, s.unit) for s in found.values()] == [
        (1000, 0.125, "V"),
        (4, 0.125, "V"),
    ]


def test_sheets_are_read_together_unless_hidden_or_chosen(save):
    sheets = {name: [HEAD, [n, "point", name]] for n, name in enumerate(["old", "a", "b"])}
    path = save(sheets, hidden=["old"])
    assert [name for *_, name in elements(path)] == ["a", "b"]
    with only_sheets(["OLD"]):
        assert elements(path) == [(0, "point", "old")]
    with only_sheets(["c"]), pytest.raises(InputError, match="--sheet one of old, a, b"):
        elements(path)
    with pytest.raises(InputError, match="--sheet reads a hidden worksheet: old"):
        elements(save({"old": sheets["old"], "cover": [["Station"]]}, hidden=["old"]))


def test_two_versions_of_a_list_ask_for_a_choice(save, railbench, refused):
    path = str(save({name: [HEAD, [1, "point", name]] for name in ("first", "second")}))
    assert "choose one with --sheet" in refused("elements", path)
    assert "second" in railbench("elements", path, "--sheet", "second")[1]


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("주기(ms)", "1500"),
        ("period [s]", "1.5"),
        ("period_s", "1.5"),
        ("period (s)", "1.5E+00"),
        ("주기", "1.5초"),
        ("period_ms", '"1,500 ms"'),
        ("주기\n,,(초)", "1.5"),
    ],
)
def test_a_period_is_read_in_its_unit(heading, cell):
    devices = read_devices(text_file(f"주소,장치,{heading}\n015610A0,TPU,{cell}"))
    assert devices["015610a0"].period_ms == 1500


@pytest.mark.parametrize(
    ("read", "text", "words"),
    [
        (read_devices, "address,device,tolerance (%)\n01,TPU,20", "not in a unit of time"),
        (signals, "name;type;byte;scale\na;u8;0;1,250", "may be 1250 or 1.250"),
        (signals, "name,type,byte (1-based)\na,u8,1", "unit in byte .1-based. is not understood"),
        (signals, "name,type,byte,bit (MSB first)\na,bit,1,2", "row 1: the unit in bit"),
        (signals, "name,type,byte,scale (V),scale (A)\na,u8,1,2,3", "two columns are headed scale"),
        *(
            (elements, f"번호,{heading},종류\n1,7,point", "may only count the rows")
            for heading in ("주소", "Address", "설비 코드", "LDTS_code")
        ),
        (elements, "번호,LDTS ID,종류\n1,7,point", "may only count the rows"),
        (elements, "id,kind\n03월 01일,point", "a date of it, perhaps of 3-1"),
    ],
)
def test_unclear_text_is_refused(read, text, words):
    with pytest.raises(InputError, match=words):
        read(text_file(text))


@pytest.mark.parametrize(
    "unit", [" (km/h)", "(배)", " [degC]", " (%)", " (s)", " km/h", " (/bit)", " (m/(s^2))", " °C"]
)
def test_a_scale_and_an_offset_may_have_any_unit(unit):
    found = signals(text_file(f"name,type,byte,Scale{unit},offset{unit}\nv,u8,0,0.5,-40"))["v"]
    assert (found.scale, found.offset) == (0.5, -40)


def test_a_wide_name_is_found_and_kept():
    listed = read_elements(text_file(f'id,kind,name\n"1,200",point,{wide("21")}\n21,track,-'), {})
    assert (listed.find("21"), listed[1200].name, listed[21].name) == (1200, wide("21"), "")


@pytest.fixture
def table(railbench):
    railbench("interlock", "table", "passing", "-o", "table.xlsx")
    return [list(row) for row in load_workbook("table.xlsx").active.values]


def test_a_hidden_table_does_not_stand_in_for_a_wrong_one(save, railbench, table):
    wrong = [table[0], [*table[1][:5], "21[R]", *table[1][6:]], *table[2:]]
    path = str(save({"old": table, "new": wrong}, hidden=["old"]))
    code, printed, _ = railbench("interlock", "check", "passing", path)
    assert (code, "sheet new: row 2: 1A-1P: Locked points: reversed" in printed) == (1, True)
    assert railbench("interlock", "check", "passing", path, "--sheet", "old")[0] == 0


def test_a_table_may_be_split_and_spelled_freely(save, railbench, table):
    table[1][1], table[1][5], table[1][12] = "장내", wide("21[N]"), "-"
    table[0].append("비고")
    table[2][5] = Styled(table[2][5], is_struck=True)
    path = str(save({"in": table[:5], "out": [table[0], *table[5:]]}))
    code, _, notes = railbench("interlock", "check", "passing", path)
    assert (code, "cell F3: 21[R] is struck through" in notes) == (0, True)


def test_a_column_that_one_sheet_lacks_is_missing(save, railbench, table):
    short = [row[:7] + row[8:] for row in [table[0], *table[5:]]]
    path = str(save({"in": table[:5], "out": short}))
    assert "routes: missing column" in railbench("interlock", "check", "passing", path)[1]


def test_a_merged_route_may_list_its_locks_in_several_rows(save, railbench, table):
    table[1][7], rest = table[1][7].split(", ", 1)
    path = save([*table[:2], [None] * 7 + [rest], *table[2:]], "A2:A3 F2:F3")
    assert railbench("interlock", "check", "passing", str(path))[0] == 0


def test_one_struck_entry_among_others_is_named():
    name = CellRichText("4A, ", TextBlock(InlineFont(strike=True), "4B"))
    path = save_xlsx({"S": [HEAD, [1, "route", name]]}, [], [])
    assert "cell C2: 4B is struck through" in read_elements(path, {}).notes[0]


def test_only_filled_cells_count(save, monkeypatch):
    path = save([HEAD, [1, "point", 21, *[Styled(None, "0.0")] * 20]])
    monkeypatch.setattr(cells, "MOST_CELLS", 6)
    assert elements(path)
    monkeypatch.setattr(cells, "MOST_CELLS", 5)
    with pytest.raises(InputError, match="over 5 cells, the limit"):
        elements(path)


def test_a_damaged_workbook_or_another_zip_is_refused(save):
    path = save([HEAD])
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(InputError, match="not a readable XLS"):
        elements(path)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("content.xml", "")
    with pytest.raises(InputError, match="not an XLSX workbook"):
        elements(path)


POLL = "02 01 1A 03"
STAMPS = [datetime(2014, 12, 9, 0, 56, 2, 125_000), datetime(2014, 12, 9, 0, 56, 3)]


def records(path):
    with open_capture(path) as capture:
        return list(capture.records), capture.resolution_ns


@pytest.mark.parametrize("has_fraction", [True, False])
@pytest.mark.parametrize("has_date_column", [True, False])
def test_a_log_has_the_times_that_excel_holds(save, has_fraction, has_date_column):
    stamps = [each if has_fraction else each.replace(microsecond=0) for each in STAMPS]
    digits = "milliseconds" if has_fraction else "seconds"
    Path("in.log").write_text("".join(f"[{s.isoformat(' ', digits)}] [A] {POLL}\n" for s in stamps))
    rows = [["시각", "채널", "데이터", "날짜"]]
    for stamp in stamps:
        days = (stamp - datetime(1899, 12, 30)).total_seconds() / 86400
        date = Styled(days // 1, "yyyy-mm-dd") if has_date_column else None
        rows.append([Styled(days % 1 if date else days, "mm:ss.0"), "A", POLL, date])
    assert records(save({"cover": [["Station"]], "log": rows})) == records(Path("in.log"))


def test_a_log_is_one_sheet_of_unchanged_cells(save):
    path = save({"a": [[POLL]], "b": [[POLL], [POLL]]})
    with pytest.raises(InputError, match="give --sheet: a, b"):
        records(path)
    with only_sheets(["b"]):
        assert b"".join(each.data for each in records(path)[0]) == bytes.fromhex(POLL) * 2
    with pytest.raises(InputError, match=r"cell A2 .* made a number"):
        records(save([[POLL], [Styled(2e3, "0.00E+00")]]))


def test_a_log_may_have_remarks_or_one_byte_to_a_cell(save):
    stamp = Styled(STAMPS[0], "mm:ss.0")
    for rows in ([["time", "data"], [stamp, POLL, "확인 필요"]], [[stamp, 2, 1, "1A", 3]]):
        assert [each.data for each in records(save(rows))[0]] == [bytes.fromhex(POLL)]
    with pytest.raises(InputError, match="cell B2 is 2010303: Excel has made a number"):
        records(save([["time", "data"], [stamp, 2010303], [stamp, "02011A03"]]))
