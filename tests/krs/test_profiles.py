"""Both ends of a KRS link, its rules and its cases, in any framing."""

from pathlib import Path

import pytest

from railbench._files import InputError
from railbench._krs.eis import Eis
from railbench._krs.interlocked import make_station
from railbench._krs.link import KrsLink
from tests.krs.stations import Bench, EisLine
from tests.profiles import MODBUS, random_profile, write_profile
from tests.rig.conforming import conform

SILENT = {"frame": {"layout": "any:01 seq type data check", "silence_chars": 3.5}, "check": MODBUS}
PROFILES = [
    *(random_profile(seed, "krs") for seed in range(30)),
    {"format": 2, "link": "krs", **SILENT},
]


@pytest.mark.parametrize("number", range(len(PROFILES)))
def test_the_two_ends_agree_and_a_lost_update_is_made_good(number):
    bench = Bench(KrsLink(PROFILES[number]), "passing", ["21=reverse@1"]).run(4)
    assert (bench.agrees(), bench.flags("21"), bench.findings()) == (True, "RP", [])
    bench.restart_ldts(["21=normal@1"])
    bench.run(1.2)
    bench.line = lambda data: b"" if data and bench.link.decode(data).type == "update" else data
    bench.run(1.5)
    bench.line = lambda data: data
    assert (bench.run(5).agrees(), bench.flags("21")) == (True, "NP")


@pytest.mark.parametrize("number", [*range(8), -1])
def test_our_eis_passes_its_cases(number, railbench):
    eis = Eis(make_station(KrsLink(PROFILES[number]), "passing", 0), 0)
    path = write_profile(Path("p.toml"), PROFILES[number])
    run = conform(railbench, EisLine(eis), "eis", "--profile", path)
    assert (run.code, len(run.named("pass")) > 5, run.findings()) == (0, True, []), run.out


@pytest.mark.parametrize(
    ("layout", "message"),
    [("seq data check", "KRS needs a type"), ("type src data check", "has no src or dst")],
)
def test_a_layout_that_is_not_krs_is_refused(layout, message):
    with pytest.raises(InputError, match=message):
        KrsLink(PROFILES[-1] | {"frame": SILENT["frame"] | {"layout": layout}})
