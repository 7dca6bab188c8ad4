"""Workbooks at and past the limit on cells, beside openpyxl's quick mode."""

import io
import tempfile
import zipfile
from contextlib import closing
from pathlib import Path

from openpyxl import Workbook, load_workbook

from railbench._krs import read_elements
from tests.bench.measuring import Figure, best_seconds, run_command

PART = "xl/worksheets/sheet1.xml"


def write_book(path, rows):
    """A header, and then these rows of XML."""
    book, saved = Workbook(), io.BytesIO()
    book.active.append(["id", "kind", "name"])
    book.save(saved)
    with zipfile.ZipFile(saved) as old, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            data = old.read(name)
            end = b"</sheetData>"
            new.writestr(name, data.replace(end, rows.encode() + end) if name == PART else data)


def element_rows(count, last=""):
    kind = 't="inlineStr"><is><t>point</t></is></c>'
    return "".join(
        f'<row r="{n}"><c r="A{n}"><v>{n}</v></c><c r="B{n}" {kind}{last.format(n=n)}</row>'
        for n in range(2, count + 2)
    )


def read_with_openpyxl(path):
    with closing(load_workbook(path, read_only=True)) as book:
        book.active.reset_dimensions()
        assert list(book.active.values)


def figures():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "book.xlsx")
        for count in (51_000, 110_000):
            write_book(path, f"<row>{'<c><v>1</v></c>' * 100}</row>" * count)
            seconds, _ = run_command("elements", path, expected=2)
            what = f"Refusing {count / 1e4:g} million cells in {path.stat().st_size / 1e6:.1f} MB"
            yield Figure(what, f"{seconds:.1f} s", "5 s", seconds < 5)

        write_book(path, element_rows(400, '<c r="XFD{n}" s="0"/>'))
        seconds, _ = run_command("elements", path)
        yield Figure("400 rows formatted to column XFD", f"{seconds:.1f} s", "read", True)

        write_book(path, element_rows(20_000))
        runs = lambda: read_elements(path, {}), lambda: read_with_openpyxl(path)
        ours, peer = best_seconds(*runs, repeats=2)
        yield Figure("Reading 20,000 elements", f"{ours:.1f} s", peer=f"{peer:.1f} s")
