"""What all commands share: input as people save it, limits, and output that loses nothing."""

import csv
import io
import os
import re
import zipfile
from pathlib import Path

import pytest
from openpyxl import Workbook

from railbench._files.disk import replacing
from railbench._files.errors import InputError

ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp949")
ENDINGS = ("\n", "\r\n", "\r", "\n\n")
# Each sheet: the command that reads it, its rows, and its Korean headings.
SHEETS = {
    "log": (
        "decode --json",
        "date,time,channel,direction,data\n2014-12-09,23:59:59,CH08,RX,02 00 01 50 87 E3 03\n"
        "2014-12-10,00:00:00,CH08,TX,02 03 01 55\n2014-12-10,00:00:00,CH08,TX,00 07 01 9E 66 03",
        "날짜,시각,채널,방향,데이터",
    ),
    "elements": ("elements", "id,kind,name\n7,point,21호\n0x1A,궤도회로,21T", "번호,종류,명칭"),
    "dictionary": (
        "decode ex/tornad/apu.hex --json --dictionary",
        "name,type,byte,scale\n전압,u8,15,0.5\ncount,u16,0x13,",
        "이름,형식,바이트,배율",
    ),
    "devices": (
        "decode ex/tornad/apu.hex --json --devices",
        "address,device,name\n01 56 10 9c,APU,보조 장치",
        "주소,장치,이름",
    ),
    "trace": ("tornad vme", "address,value\n2C0010,값\n0xa00010,0", "어드레스,값"),
}
TOML_FILES = {
    "layouts/passing.toml": "interlock table --json",
    "scenarios/demo.toml": "sim",
    "networks/ldt.toml": "ssi check --json",
    "profiles/krs.toml": "decode ex/logs/point.log --profile",
}


@pytest.fixture(autouse=True)
def examples(railbench):
    assert railbench("examples", "ex")[0] == 0


@pytest.fixture
def result(railbench):
    def run(command, content):
        Path("in").write_bytes(content)
        code, out, errors = railbench(*command.split(), "in")
        assert code == 0, errors
        return out

    return run


def spellings(rows, korean):
    """Each trait meets several of the others."""
    for n in range(20):
        header = korean if n % 3 == 0 else [heading.upper() for heading in rows[0]]
        table = [[*row, f"note {at}"] for at, row in enumerate([header, *rows[1:]])]
        text = io.StringIO()
        text.write("의정부역 export\n" * (n % 2))
        writer = csv.writer(
            text, delimiter=",;\t"[n // 2 % 3], lineterminator="\n", quoting=n // 10
        )
        writer.writerows(row[n % len(row) :] + row[: n % len(row)] for row in table)
        yield ("\n" + text.getvalue()).replace("\n", ENDINGS[n % 4]).encode(ENCODINGS[n % 5])


@pytest.mark.parametrize("kind", SHEETS)
def test_a_sheet_means_the_same_however_it_is_saved(kind, result):
    command, text, korean = SHEETS[kind]
    expected = result(command, text.encode())
    assert expected
    for content in spellings([line.split(",") for line in text.split("\n")], korean.split(",")):
        assert result(command, content) == expected, content


def test_an_interlocking_table_means_the_same_however_it_is_saved(railbench, result):
    tables = {}
    for language in ("en", "ko"):
        railbench("interlock", "table", "passing", "-o", "t.csv", "--lang", language)
        tables[language] = list(csv.reader(Path("t.csv").read_text("utf-8-sig").splitlines()))
    for content in spellings(tables["en"], tables["ko"][0]):
        assert "differences: none" in result("interlock check passing", content)


@pytest.mark.parametrize("name", TOML_FILES)
def test_toml_means_the_same_however_it_is_saved(name, result):
    text = "# 의정부역\n" + Path("ex", name).read_text("utf-8")
    expected = result(TOML_FILES[name], text.encode())
    for n, encoding in enumerate(ENCODINGS):
        content = text.replace("\n", ENDINGS[(n + 1) % 4]).encode(encoding)
        assert result(TOML_FILES[name], content) == expected


def test_a_log_survives_the_zeros_of_a_power_cut(result):
    log = Path("ex/logs/point.log").read_bytes()
    assert result("decode", log.replace(b"03\n", b"03\n\0\0\0\0")) == result("decode", log)


def test_what_is_passed_over_is_named(railbench):
    book = Workbook()
    for row in (["Station"], ["id", "kind", "colour"], ["0010", "point", "red"], [None, None, "x"]):
        book.active.append(row)
    book.create_sheet("More").append(["id", "kind"])
    book.save("e.xlsx")
    assert railbench("elements", "e.xlsx")[2].replace("e.xlsx: ", "").splitlines() == [
        "sheet Sheet: row 1: taken as a title",
        "sheet Sheet: columns left unread: colour",
        "sheet Sheet: row 4: holds no entry",
        "worksheets left unread: More",
        "ids such as 0010 are read as decimal; write 0x0010 for hex",
    ]


@pytest.mark.parametrize(
    ("command", "content", "words"),
    [
        ("elements", 'id,kind,name\n1,point,"21\n2,point,22', "row 2: a quotation mark is never"),
        ("elements", "id,kind,번호\n1,point,2", "row 1: two columns are headed id"),
        ("decode", "time,data\n2014-12-09 0:56,02 03", "line 2: '2014-12-09 0:56' is not a time"),
        ("tornad vme", "address\n", "lists no addresses"),
        ("elements", lambda: "," * 6_000_000, "over 5,000,000 cells, the limit"),
        ("sim", lambda: "#" * (17 << 20), "larger than 16 MB, the limit"),
        ("decode", lambda: "00 " * (6 << 20), "line 1: longer than 16 MB, the limit"),
        ("sim", lambda: "\na = " + "[" * 100_000, "line 2: nested deeper than 32"),
        ("sim", lambda: "a = " + "{a = " * 33 + "1" + "}" * 33, "line 1: nested deeper than 32"),
        ("sim", lambda: '"a" . ' * 500_000 + "a = 1", "line 1: nested deeper than 32"),
    ],
)
def test_unclear_or_outsize_input_is_refused_with_its_cause(refused, command, content, words):
    Path("in").write_text(content() if callable(content) else content, "utf-8")
    assert words in refused(*command.split(), "in")


def test_brackets_in_text_are_no_nesting(result):
    deep = "[." * 99
    text = f'name = """"{deep}""""  # {deep}\nroom = [{{name = \'{deep}\', km = 1.5, tfms = [1]}}]'
    assert f'"{deep}": sound' in result("ssi check", text.encode())


def test_a_workbook_that_unpacks_too_far_is_refused(refused):
    with zipfile.ZipFile("e.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("sheet.xml", bytes(201 << 20))
    assert "unpacks to over 200 MB" in refused("elements", "e.xlsx")


@pytest.mark.parametrize(
    "line",
    [
        "sim ex/scenarios/demo.toml -o",
        "sim ex/scenarios/demo.toml --report",
        "verify ex/logs/point.log --report",
        "detect ex/logs/point.log -o",
        "dissector --profile ex/profiles/krs.toml -o",
        "elements ex/elements/station.csv -o",
        "interlock table ex/layouts/yard.toml -o",
        "interlock diagram ex/layouts/yard.toml -o",
        "ssi check ex/networks/far.toml --report",
        "tornad export --dictionary ex/tornad/dictionary.csv ex/tornad/apu.hex -o",
        "sniff loop:// --profile ex/profiles/krs.toml -o",
        "eis --port loop:// --script ex/scripts/states.toml -o",
        "ldts --port loop:// --elements ex/elements/station.csv --state",
        "conform --dut eis --port loop:// --elements ex/elements/station.csv --junit",
    ],
)
def test_no_output_overwrites_an_input_even_by_another_name(refused, line):
    source = Path(re.search(r"ex/\S+", line)[0])
    before = source.read_bytes()
    os.link(source, "alias")
    assert "alias: is also an input" in refused(*line.split(), "alias")
    assert source.read_bytes() == before


def test_an_output_is_whole_or_as_it_was():
    def fill_the_disk():
        with replacing(Path("out")) as file:
            file.write(b"half")
            raise OSError(28, "No space left on device")

    Path("out").write_text("earlier")
    with pytest.raises(InputError, match="out: No space left"):
        fill_the_disk()
    assert (Path("out").read_text(), sorted(os.listdir())) == ("earlier", ["ex", "out"])


def test_an_edited_example_is_kept(railbench):
    Path("ex/boards/pico.toml").write_text("mine")
    assert "Kept your own ex/boards/pico.toml" in railbench("examples", "ex")[1]
    assert Path("ex/boards/pico.toml").read_text() == "mine"


def test_a_console_without_hangul_gets_escapes(spawn):
    Path("e.csv").write_text("id,kind,name\n1,point,역", "utf-8")
    process = spawn("elements", "e.csv", env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert "\\uc5ed" in process.communicate()[0]
    assert process.returncode == 0
