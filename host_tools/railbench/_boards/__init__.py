"""Getting the firmware onto a board, and asking it how it is."""

from railbench._boards.bundle import make_bundle
from railbench._boards.flash import Flasher
from railbench._boards.remote import RemoteNode
from railbench._boards.repl import find_board_port, open_board_console
from railbench._boards.status import describe_status, read_status

__all__ = [
    "Flasher",
    "RemoteNode",
    "describe_status",
    "find_board_port",
    "make_bundle",
    "open_board_console",
    "read_status",
]
