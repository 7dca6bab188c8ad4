"""Runs `railbench conform` on a line in virtual time, and `verify` on its capture."""

import json
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch
from xml.etree import ElementTree

from railbench._rig import access

JUDGEMENT = ("standing", "verdict", "setting", "waiver")


class Run(NamedTuple):
    code: int
    out: str
    cases: dict  # each one's JUnit properties that are in JUDGEMENT
    railbench: object

    def named(self, verdict):
        return {name for name, case in self.cases.items() if case["verdict"] == verdict}

    def findings(self, *options):
        out = self.railbench("verify", "run.pcapng", "--json", *options)[1]
        return [(each["rule"], each["detail"]) for each in json.loads(out)["violations"]]


def conform(railbench, line, device, *options, bus=None):
    if bus:
        settings = "".join(f"{key} = {json.dumps(value)}\n" for key, value in bus.items())
        Path("rig.toml").write_text(f"[bus]\n{settings}")
        options += ("--config", "rig.toml")
    opening = partial(access.open_framed_line, opener=lambda *_: nullcontext(line))
    with patch.object(access, "open_framed_line", opening):
        code, out, errors = railbench(
            "conform", "--dut", device, "--port", "virtual", "--junit", "run.xml", *options
        )
    assert code in (0, 1), errors
    cases = {
        case.get("name"): {
            each.get("name"): each.get("value")
            for each in case.iter("property")
            if each.get("name") in JUDGEMENT
        }
        for case in ElementTree.parse("run.xml").iter("testcase")
    }
    return Run(code, out, cases, railbench)
