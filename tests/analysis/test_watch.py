"""What the live view shows, with no terminal."""

import pytest

from railbench import Rig
from railbench._analysis import Judgement
from railbench._analysis.watch.controls import Controls
from railbench._analysis.watch.digest import LOG_KEPT, Digest
from railbench._analysis.watch.layout import screen
from railbench._link import Policy


class Watch:
    def __init__(self, rig):
        self.rig, self.controls = rig, Controls()
        self._judgement = Judgement("port", rig._link, 1000, Policy())
        self._digest = Digest(self._judgement)
        rig._recording.watchers.append(self._hear)

    def _hear(self, packet):
        findings = self._judgement.add(packet)
        self._digest.add_packet(packet)
        for finding in findings:
            self._digest.add_finding(finding)

    def after(self, seconds, *keys, size=(80, 24)):
        self.rig.wait(seconds)
        self.latest = self._digest.snapshot(round(self.rig.now() * 1e9), [])
        for key in keys:
            self.controls.press(key, self.latest)
        lines = [line.text for line in screen(self.latest, self.controls, *size)]
        assert (max(map(len, lines)), len(lines)) == size
        return "\n".join(lines)


@pytest.mark.parametrize("size", [(80, 24), (40, 12), (200, 60)])
def test_it_says_when_no_display_is_linked_at_any_size(size, rig):
    watch = Watch(rig)
    assert "atp1 is linked to mmi1" in watch.after(3, size=size)
    rig.mmi1.stop()
    rig.mmi2.stop()
    assert "NO DISPLAY IS LINKED: atp1 is" in watch.after(2, size=size)


def test_steady_traffic_folds_and_an_old_finding_stays(rig):
    watch = Watch(rig)
    rig.wait(2)
    rig.atp1.spoil("bad-crc")
    shown = watch.after(200)
    assert len(watch.latest.frames) == LOG_KEPT
    assert [row.cells[3] for row in watch.latest.traffic if row.cells[1] == "BP"] == ["200 ms"]
    assert ("Findings: 1" in shown, "crc" in shown) == (True, True)


def test_a_filter_a_scroll_and_the_way_back(rig):
    watch = Watch(rig)
    assert "atp1      BP" not in watch.after(20, "f", "/", "C", "C", "enter")
    assert "PAUSED" in watch.after(0, "escape", "up")
    assert "PAUSED" not in watch.after(1, "end")


def test_a_krs_link_has_a_line_for_each_direction():
    with Rig("sim://krs") as rig:
        watch = Watch(rig)
        assert "Frames are arriving" in watch.after(5)
        periods = {row.cells[:2]: row.cells[3] for row in watch.latest.traffic}
        assert (periods["TX", "poll"], periods["RX", "ack"]) == ("500 ms", "500 ms")
        rig.ldts.stop()
        assert "NO TRAFFIC: no frame for" in watch.after(5)
