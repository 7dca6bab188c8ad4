import pytest

from railbench.capture._records import MS
from railbench.hil._cases import run_cases
from railbench.hil._framed_line import FramedLine
from railbench.krs._conform import eis_suite
from railbench.krs._eis import Eis
from railbench.krs._faults import parse_fault
from railbench.krs._interlocked import make_station
from railbench.krs._link import KrsLink
from tests.krs.stations import EisLine, listed_link, many_points


def verdicts(eis, link=None, move="21"):
    link = link or eis.link
    suite, line = eis_suite(link, move), FramedLine(EisLine(eis), link, 20 * MS)
    results = run_cases(suite.cases, suite.bench(line), line, suite.tolerance_ns)
    return {result.name: result.verdict for result in results if result.verdict != "pass"}


def device(link=None, faults=(), kind=Eis, told=None):
    station = make_station(link or listed_link(), None, 0)
    return kind(station, 0, faults=list(map(parse_fault, faults)), tell=(told or [0]).append)


@pytest.mark.parametrize("echoed", [True, False])
def test_our_own_eis_passes(echoed):
    link = KrsLink({"sequence": {"echoed": echoed, "last": 20}})
    assert verdicts(Eis(make_station(link, "passing", 2), 0)) == {}


def test_no_control_is_sent_unless_a_point_is_named():
    told = ["nothing"]
    assert verdicts(device(told=told), move=None) == {"repeated-control": "not judged"}
    assert told == ["nothing"]


@pytest.mark.parametrize("fault", ["silence", "bad-crc", "nak", "late"])
def test_each_fault_fails(fault):
    assert verdicts(device(faults=[fault]))["response-time"] == "fail"


def test_a_missing_element_and_an_impossible_state():
    eis, link = device(), listed_link()
    eis.station.set_status(8, 3)
    eis.notice_changes()
    link.elements[99] = link.elements[8]._replace(id=99, name="99")
    assert verdicts(eis, link) == {"scan": "fail", "possible-states": "fail"}


def test_an_eis_that_forgets_what_it_sent():
    class Forgetful(Eis):
        def hear(self, frame, now_ns):
            self._answered.clear()
            super().hear(frame, now_ns)

    link = KrsLink({})
    link.elements = many_points(100)
    assert verdicts(device(link, kind=Forgetful), move="P1") == {"repeated-poll": "fail"}
