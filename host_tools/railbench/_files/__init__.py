"""What users save, read however it was saved and written without loss; and InputError."""

from railbench._files.cells import Cell, Worksheet, cell_name, narrow
from railbench._files.disk import (
    encodings_of,
    file_error,
    read_bytes,
    read_text,
    refuse_overwriting,
    replacing,
    write_text,
)
from railbench._files.errors import InputError
from railbench._files.headings import ANY_UNIT, MILLISECONDS, folded, header_notes, heading_keys
from railbench._files.schema import FirstFormat, Strict, convert
from railbench._files.sheet_writing import write_csv, write_sheet, write_xlsx
from railbench._files.sheets import DELIMITERS, NoHeaderError, Row, Sheet, read_sheet, sheet_hint
from railbench._files.shipped import (
    ATPBUS,
    BOARDS,
    EXAMPLES,
    IDL,
    MAIN_PY,
    copy_examples,
    example_files,
    find_toml,
)
from railbench._files.toml import read_toml
from railbench._files.workbooks import is_workbook, only_sheets, read_workbook

__all__ = [
    "ANY_UNIT",
    "ATPBUS",
    "BOARDS",
    "DELIMITERS",
    "EXAMPLES",
    "IDL",
    "MAIN_PY",
    "MILLISECONDS",
    "Cell",
    "FirstFormat",
    "InputError",
    "NoHeaderError",
    "Row",
    "Sheet",
    "Strict",
    "Worksheet",
    "cell_name",
    "convert",
    "copy_examples",
    "encodings_of",
    "example_files",
    "file_error",
    "find_toml",
    "folded",
    "header_notes",
    "heading_keys",
    "is_workbook",
    "narrow",
    "only_sheets",
    "read_bytes",
    "read_sheet",
    "read_text",
    "read_toml",
    "read_workbook",
    "refuse_overwriting",
    "replacing",
    "sheet_hint",
    "write_csv",
    "write_sheet",
    "write_text",
    "write_xlsx",
]
