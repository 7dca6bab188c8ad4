"""What users see: the terminal, progress, summary tables and pages."""

from railbench._output.language import Phrase, in_english, joined, translated
from railbench._output.progress import showing_progress
from railbench._output.serving import CannotServe, serving
from railbench._output.summary import Summary, count_table
from railbench._output.templating import legible, template
from railbench._output.terminal import filled_table, open_console, plain_table, printable

__all__ = [
    "CannotServe",
    "Phrase",
    "Summary",
    "count_table",
    "filled_table",
    "in_english",
    "joined",
    "legible",
    "open_console",
    "plain_table",
    "printable",
    "serving",
    "showing_progress",
    "template",
    "translated",
]
