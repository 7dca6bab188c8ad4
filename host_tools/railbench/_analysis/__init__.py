"""The tools that serve every link: open, decode, verify, report, sniff and detect."""

from railbench._analysis.bench.page import BenchPage
from railbench._analysis.bench.view import BenchView, Display
from railbench._analysis.choices import Choices, FilePath, JudgingOptions, ReadingOptions
from railbench._analysis.decode import Frame, decoded_lines, frame_of, plain_line
from railbench._analysis.detection.detect import open_detection
from railbench._analysis.dissector import dissector_source, installed_path
from railbench._analysis.judgement import Judgement
from railbench._analysis.library import read, verify
from railbench._analysis.live import LiveSource, open_live_source
from railbench._analysis.payloads import Dictionary
from railbench._analysis.presenting import print_json, print_text
from railbench._analysis.searching import search_line
from railbench._analysis.selection import open_source
from railbench._analysis.series import export_series
from railbench._analysis.sniff import open_sniffer
from railbench._analysis.soak import SoakOptions
from railbench._analysis.statistics import count_packets
from railbench._analysis.verdict import Verdict
from railbench._analysis.verification import open_verification

__all__ = [
    "BenchPage",
    "BenchView",
    "Choices",
    "Dictionary",
    "Display",
    "FilePath",
    "Frame",
    "Judgement",
    "JudgingOptions",
    "LiveSource",
    "ReadingOptions",
    "SoakOptions",
    "Verdict",
    "count_packets",
    "decoded_lines",
    "dissector_source",
    "export_series",
    "frame_of",
    "installed_path",
    "open_detection",
    "open_live_source",
    "open_sniffer",
    "open_source",
    "open_verification",
    "plain_line",
    "print_json",
    "print_text",
    "read",
    "search_line",
    "verify",
]
