"""Reads the workbooks of Excel 97 to 2003."""

from io import StringIO
from itertools import pairwise
from pathlib import Path
from typing import Any

import xlrd

from railbench._files.cells import Span, Worksheet, marked, number_format, refuse_past_limit, shown
from railbench._files.errors import InputError
from railbench._files.xlsx import Chooser


def read_xls(path: Path, data: bytes, choose: Chooser) -> list[Worksheet]:
    if "EncryptedPackage".encode("utf-16-le") in data:
        raise InputError(f"{path}: an encrypted workbook; save it without a password")
    book = xlrd.open_workbook(
        file_contents=data, formatting_info=True, ragged_rows=True, logfile=StringIO()
    )
    own = {code: each.format_str for code, each in book.format_map.items()}
    styles = [(number_format(each.format_key, own), each.font_index) for each in book.xf_list]
    sheets, count = [], 0
    for name in choose({each.name: not each.visibility for each in book.sheets()}):
        source, sheet = book.sheet_by_name(name), Worksheet(name)
        for row in range(source.nrows):
            for column, cell in enumerate(source.row(row)):
                if cell.value != "":
                    pattern, font = styles[cell.xf_index]
                    runs = [(0, font), *source.rich_text_runlist_map.get((row, column), ())]
                    if text := _text(book, cell, pattern, runs):
                        sheet.rows.setdefault(row + 1, {})[column] = text
                        refuse_past_limit(count := count + 1, path)
        sheet.hidden_rows = {row + 1 for row, each in source.rowinfo_map.items() if each.hidden}
        spans = [Span(top + 1, end, left, past - 1) for top, end, left, past in source.merged_cells]
        sheet.merge(spans, path)
        sheets.append(sheet)
    return sheets


def _text(book: Any, cell: Any, pattern: str, runs: list[tuple[int, int]]) -> str:
    if cell.ctype == xlrd.XL_CELL_TEXT:
        whole = cell.value
    elif cell.ctype == xlrd.XL_CELL_BOOLEAN:
        whole = ("FALSE", "TRUE")[cell.value]
    elif cell.ctype == xlrd.XL_CELL_ERROR:
        whole = marked(xlrd.error_text_from_code[cell.value], fault="a formula that has failed")
    else:
        whole = shown(cell.value, pattern, bool(book.datemode))
    struck = "".join(
        whole[start:end]
        for (start, font), (end, _) in pairwise([*runs, (len(whole), 0)])
        if book.font_list[font].struck_out
    ).strip()
    text: str = whole.strip() if cell.ctype == xlrd.XL_CELL_TEXT else whole
    return marked(text, struck=struck) if struck else text
