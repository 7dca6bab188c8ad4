"""What users see: the terminal, progress, summary tables and pages."""

from railbench._output.progress import showing_progress
from railbench._output.summary import Summary, count_table
from railbench._output.templating import template
from railbench._output.terminal import filled_table, open_console, plain_table, printable

__all__ = [
    "Summary",
    "count_table",
    "filled_table",
    "open_console",
    "plain_table",
    "printable",
    "showing_progress",
    "template",
]
