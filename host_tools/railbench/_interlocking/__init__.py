"""From a track layout to routes, an interlocking table, a diagram and a running interlocking."""

from railbench._interlocking.check import check_table
from railbench._interlocking.dangers import warning_lines
from railbench._interlocking.diagram import draw, draw_preview
from railbench._interlocking.edited import edited_table
from railbench._interlocking.editor.page import Editor
from railbench._interlocking.export import table_json, terminal_table, write_table
from railbench._interlocking.layout_file import read_layout, store_choice
from railbench._interlocking.library import interlocking_table
from railbench._interlocking.listing import find_paths, impossible_moves, path_lines
from railbench._interlocking.panel import Panel, actions_of
from railbench._interlocking.proof.explore import prove_table
from railbench._interlocking.proof.replay import replay_script
from railbench._interlocking.proof.report import proof_fields, proof_lines
from railbench._interlocking.railml.importing import import_railml
from railbench._interlocking.running import Interlocking, Refused
from railbench._interlocking.search import DEFAULT_LIMIT, via_of
from railbench._interlocking.table import Route, Table, make_table

__all__ = [
    "DEFAULT_LIMIT",
    "Editor",
    "Interlocking",
    "Panel",
    "Refused",
    "Route",
    "Table",
    "actions_of",
    "check_table",
    "draw",
    "draw_preview",
    "edited_table",
    "find_paths",
    "import_railml",
    "impossible_moves",
    "interlocking_table",
    "make_table",
    "path_lines",
    "proof_fields",
    "proof_lines",
    "prove_table",
    "read_layout",
    "replay_script",
    "store_choice",
    "table_json",
    "terminal_table",
    "via_of",
    "warning_lines",
    "write_table",
]
