from pathlib import Path

import pytest

from railbench._krs.eis import Eis
from railbench._krs.faults import parse_fault
from railbench._krs.interlocked import make_station
from railbench._krs.link import KrsLink
from tests.krs.stations import ELEMENTS, EisLine, listed_link, many_points
from tests.link.test_echo import ECHOES
from tests.rig.conforming import conform

LISTED = ("--elements", ELEMENTS)


@pytest.fixture
def run(railbench):
    def start(eis, *options, echo="none"):
        return conform(railbench, EisLine(eis, ECHOES[echo]), "eis", *options)

    return start


def device(link=None, faults=(), kind=Eis, told=None):
    station = make_station(link or listed_link(), None, 0)
    return kind(station, 0, faults=list(map(parse_fault, faults)), tell=(told or [0]).append)


@pytest.mark.parametrize("echo", ECHOES)
def test_our_own_eis_passes_behind_any_echo_and_so_does_the_capture(run, echo):
    result = run(device(), *LISTED, "--move", "21", "--strict", echo=echo)
    assert result.code == 0, result.out
    assert result.findings(*LISTED) == result.findings("--rules", "paper") == []


def test_an_eis_with_its_own_count_fails_one_case_until_the_profile_says_so(run):
    def eis():
        eis = Eis(make_station(KrsLink({"sequence": {"echoed": False}}), "passing", 2), 0)
        eis._own_seq = 100
        return eis

    result = run(eis())
    assert result.named("fail") == {"sequence"}
    assert result.cases["sequence"]["setting"] == "sequence.echoed = false in a --profile"
    assert run(eis(), "--waive", "response-sequence").named("waived") == {"sequence"}
    Path("own.toml").write_text('link = "krs"\n[sequence]\nechoed = false')
    result = run(eis(), "--profile", "own.toml", "--elements", "passing", "--move", "21")
    assert (result.named("pass"), result.findings()) == (set(result.cases), [])


def test_no_control_is_sent_unless_a_point_is_named(run):
    told = ["nothing"]
    assert run(device(told=told), *LISTED).named("not judged") == {"repeated-control"}
    assert told == ["nothing"]


@pytest.mark.parametrize(
    ("fault", "case", "rule"),
    [
        ("silence/10", "response-time", None),
        ("nak/10", "response-time", None),
        ("late", "response-time", "timeout"),
        ("bad-crc/10", "sends-whole-frames", "crc"),
    ],
)
def test_each_fault_fails_one_case(run, fault, case, rule):
    result = run(device(faults=[fault]))
    assert result.named("fail") == {case}, result.out
    assert not rule or rule in dict(result.findings())
    paper = run(device(faults=[fault]), "--rules", "paper")
    assert (list(paper.cases), paper.code) == (["sends-whole-frames"], rule == "crc")


@pytest.mark.parametrize("fault", ["silence", "bad-crc"])
def test_an_eis_with_no_good_response_fails_by_the_paper(run, fault):
    assert run(device(faults=[fault]), "--rules", "paper", echo="whole").code == 1


def test_a_missing_element_and_an_impossible_state(run):
    eis = device()
    eis.station.set_status(8, 3)
    eis.notice_changes()
    Path("more.csv").write_text(ELEMENTS.read_text() + "99,point,99\n")
    assert run(eis, "--elements", "more.csv").named("fail") == {"scan", "possible-states"}


def test_an_eis_that_forgets_what_it_sent(run):
    class Forgetful(Eis):
        def hear(self, frame, now_ns):
            self._answered.clear()
            super().hear(frame, now_ns)

    link = KrsLink({})
    link.elements = many_points(100)
    assert run(device(link, kind=Forgetful)).named("fail") == {"repeated-poll"}
