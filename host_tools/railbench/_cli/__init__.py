"""The command line, and that of pytest: arguments, printing and exit codes.

Each command imports what it needs when it runs, so that `--help` stays quick.
"""

from railbench._cli.app import main

__all__ = ["main"]
