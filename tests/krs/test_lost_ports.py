"""One direction's port is away, or the end that keeps the state has stopped."""

import json
import os
import time
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import pytest

import railbench as library
from railbench._analysis.soak import Excerpts
from railbench._capture import MS, PORT_BACK, PORT_LOST, LiveFile, Record, Rotation
from railbench._krs import StateFile, state_file
from tests.krs.stations import KRS, frame
from tests.live import Adapter, read_until, wait_until


def traffic(away, noticed_at=5, back_at=15):
    """An exchange a second. From the fifth on, `away` is not heard."""
    for seq in range(20):
        if gap := {noticed_at: PORT_LOST, back_at: PORT_BACK}.get(seq):
            yield Record(seq * 1000 * MS, b"", away, gap)
        for channel, kind, ms in (("TX", "poll", 10), ("RX", "ack", 60)):
            if channel != away or not 5 <= seq < back_at:
                yield Record((seq * 1000 + ms) * MS, frame(kind, seq), channel)


def store(path, records, size=None, **settings):
    interface = KRS.interface(20 * MS, KRS.directions)
    interface.settings.update(settings)
    with closing(LiveFile(path, interface, Rotation(size))) as file:
        for record in records:
            file.write(record)
    return file.paths


def rules(path):
    return [finding.rule for finding in library.verify(path).findings]


@pytest.mark.parametrize("away", ["TX", "RX"])
def test_no_exchange_is_judged_in_the_capture_or_in_any_part(away, tmp_path):
    assert not rules(store(tmp_path / "whole.pcapng", traffic(away))[0])
    parts = store(tmp_path / "a.pcapng", traffic(away), size=900)
    assert len(parts) > 2
    assert not any(map(rules, [*parts, tmp_path / "a.pcapng"]))
    assert sum(not each.raw for each in library.read(tmp_path / "a.pcapng")) == 2


@pytest.mark.parametrize("command", ["decode", "verify"])
def test_a_gap_names_its_direction(command, railbench, tmp_path):
    assert (
        f"{PORT_LOST} (RX)" in railbench(command, store(tmp_path / "a.pcapng", traffic("RX"))[0])[1]
    )


def test_an_excerpt_knows_of_a_port_that_was_lost_before_it(tmp_path):
    excerpts = Excerpts(tmp_path / "a.pcapng", KRS.interface(20 * MS, KRS.directions), 4000 * MS)
    for record in traffic("RX", back_at=99):
        excerpts.add(record)
    excerpts.keep_around(record.time_ns)
    excerpts.close(record.time_ns)
    assert not rules(excerpts.paths[0])


def test_judging_resumes(tmp_path):
    records = (each for each in traffic("RX") if each.data != frame("ack", 17))
    assert rules(store(tmp_path / "a.pcapng", records)[0]) == ["unanswered"]


@pytest.mark.parametrize("away", ["TX", "RX"])
def test_a_loss_that_is_noticed_late_explains_what_came_before(away, tmp_path):
    assert not rules(store(tmp_path / "a.pcapng", traffic(away, 14), notice_seconds=15)[0])


def test_a_real_silence_is_still_found_behind_a_device_server(tmp_path):
    records = (each for each in traffic("RX") if not each.gap)
    assert rules(store(tmp_path / "a.pcapng", records, notice_seconds=15)[0]) == ["unanswered"] * 10


def test_an_unplugged_adapter_gives_no_finding_live(spawn, tmp_path):
    with closing(Adapter(tmp_path / "tx")) as tx:
        rx = Adapter(tmp_path / "rx")
        process = spawn("sniff", tx.path, rx.path, "-o", "a.pcapng")
        read_until(process.stderr, "Listening")
        rx.close()
        read_until(process.stdout, PORT_LOST)
        tx.write(b"".join(frame("poll", seq) for seq in range(11)))
        wait_until(lambda: len(list(library.read(tmp_path / "a.pcapng"))) == 12)
        process.terminate()
        assert "11 frames and 0 findings" in process.communicate()[1]
    assert not rules(tmp_path / "a.pcapng")


@pytest.fixture
def kept(tmp_path):
    player = SimpleNamespace(is_stale=False, statuses={1: 1})
    player.snapshot = lambda: {"stale": player.is_stale, "elements": [*player.statuses.values()]}
    path = tmp_path / "state.json"
    return StateFile(path, player, print), player, lambda: json.loads(path.read_text())


def test_the_state_has_a_time_that_moves_on_and_ends_stale(kept):
    file, _, stored = kept
    before = time.time()
    file.keep_up()
    assert not stored()["stale"]
    first = stored()["time"]
    assert before <= first <= time.time()
    wait_until(lambda: file.keep_up() or stored()["time"] > first)
    file.close()
    assert stored()["stale"]


def test_the_state_survives_a_refused_replace(kept, monkeypatch, tmp_path):
    def refuse(*_):
        raise PermissionError(13, "Access is denied")

    file, player, stored = kept
    file.keep_up()
    player.statuses[1] = 2
    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", refuse)
        file.keep_up()
    assert stored()["elements"] == [1]
    file.keep_up()
    assert stored()["elements"] == [2]
    monkeypatch.setattr(Path, "replace", refuse)
    monkeypatch.setattr(state_file, "_RETRY_SECONDS", 0)
    file.close()
    assert stored()["stale"]
    assert os.listdir(tmp_path) == ["state.json"]
