"""Any profile: the two codecs agree, a rig works, and what is impossible is refused by key."""

import json
import random
import subprocess
from pathlib import Path

import pytest

import railbench as library
from atpbus._layout import Layout
from atpbus._table import Table
from railbench._bus import BusLink
from railbench._bus.host_node import HostNode
from railbench._capture import Record
from railbench._files.shipped import ATPBUS
from railbench._link.bare import BareLink
from railbench._link.envelope import Envelope, envelope_of
from railbench._link.framing import Framer, make_framer
from railbench._sim.applications import load_application
from tests.bus.simulated_line import SimulatedLine
from tests.firmware import codec_child
from tests.profiles import KNOWN, MODBUS, random_profile, write_profile
from tests.rig.conforming import conform
from tests.scenarios import BUS, MS


def frames_in(envelope, stream, step=10**9, framer=None):
    framer = framer or make_framer(envelope)
    pieces = [p for at in range(0, len(stream), step) for p in framer.feed(stream[at : at + step])]
    pieces += framer.finish()
    assert b"".join(data for data, _ in pieces) == stream
    return [data for data, is_intact in pieces if is_intact]


@pytest.mark.parametrize("name", KNOWN)
def test_a_published_frame_is_read_and_made(name):
    tables, frame, data = KNOWN[name][0], *map(bytes.fromhex, KNOWN[name][1:])
    envelope = envelope_of(tables)
    for step in (1, 3, 999):
        assert frames_in(envelope, frame * 3, step) == [frame] * 3
    parts = envelope.open(frame)
    fields = {key: value for key, value in parts._asdict().items() if type(value) is int}
    assert (parts.data, envelope.seal(data, **fields)) == (data, frame)
    if not envelope.layout.is_open_ended:
        assert codec_child.find(envelope.layout, frame * 3, 2) == [data.hex()] * 3


def test_one_flag_may_close_a_frame_and_open_the_next():
    tables, frame, data = KNOWN["hdlc"]
    frame = bytes.fromhex(frame)
    stream = frame + frame[1:] + b"\x7e\x7e" + frame
    link = BareLink({"format": 2, **tables})
    packets = list(link.packets([Record(0, stream)], None))
    assert [packet.fault for packet in packets] == ["", "", "fill", ""]
    assert link.fields(packets[1])["payload"] == data
    assert codec_child.find(link.envelope.layout, stream, 5) == [data] * 3


def job_for(seed):
    """Frames with awkward data, and a stream of them with damage between."""
    chance, profile = random.Random(seed), random_profile(seed)
    envelope = BusLink({}, profile).envelope
    awkward = [*envelope.layout.blank, *envelope.layout.codes, *envelope.layout.codes.values()]
    frames, made, stream = [], [], b""
    for seq in range(12):
        size = chance.choice([0, 0, 1, 5, 40, 200])
        data = bytes(
            chance.choice(awkward) if chance.random() < 0.3 else chance.randrange(256)
            for _ in range(size)
        )
        kind, dst, src = (chance.choice([*awkward, 7]) for _ in range(3))
        frames.append((kind, dst, src, data.hex()))
        made.append(envelope.seal(data, seq=seq, type=kind, dst=dst, src=src))
        junk = [
            b"",
            b"",
            chance.randbytes(3),
            made[-1][:-1],
            made[-1][1:],
            envelope.damaged(made[-1]),
        ]
        stream += (chance.choice(junk) or b"") + made[-1]
    job = {
        "profile": profile,
        "frames": frames,
        "stream": stream.hex(),
        "step": chance.randint(1, 99),
    }
    return job, envelope, made


def as_a_node_frames(job):
    """A node takes 255 bytes of data at most."""
    profile = job["profile"]
    most = min(255, BusLink({}, profile).envelope.layout.most_data)
    envelope = envelope_of(profile | {"frame": profile["frame"] | {"most_data": most}})
    found = frames_in(envelope, bytes.fromhex(job["stream"]), job["step"])
    return [envelope.open(frame).data.hex() for frame in found]


@pytest.mark.parametrize("first", range(0, 600, 100))
def test_the_two_codecs_agree(first):
    for seed in range(first, first + 100):
        job, envelope, made = job_for(seed)
        built, found = codec_child.answer(job)
        assert built == [frame.hex() for frame in made], seed
        assert found == as_a_node_frames(job), seed
        assert frames_in(envelope, b"".join(made), job["step"]) == made, seed
        stream = bytes.fromhex(job["stream"])
        assert frames_in(envelope, stream, job["step"]) == frames_in(envelope, stream), seed


def test_they_agree_under_micropython_too(micropython):
    jobs = [job_for(seed) for seed in range(150)]
    command = [*micropython, "-X", "heapsize=64M", codec_child.__file__, ATPBUS.parent]
    given = json.dumps([job for job, *_ in jobs]) + "\n"
    done = subprocess.run(command, input=given, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    for (job, _, made), answer in zip(jobs, json.loads(done.stdout), strict=True):
        assert answer == [[frame.hex() for frame in made], as_a_node_frames(job)], job["profile"]


def test_the_loop_for_the_first_format_finds_what_the_general_one_does():
    chance, envelope = random.Random(1), BUS.envelope
    frames = [envelope.seal(chance.randbytes(size)) for size in (0, 3, 30, 253)]
    parts = [*frames, b"\2", b"\2\xff", b"\3", frames[1][:-2]]
    stream = b"".join(chance.choices(parts, k=300))
    assert type(make_framer(envelope)) is not Framer
    assert frames_in(envelope, stream, 50) == frames_in(envelope, stream, 7, Framer(envelope))


@pytest.mark.parametrize("first", range(0, 120, 30))
def test_a_rig_links_fails_over_and_verifies(first, tmp_path):
    kills = [{"do": "kill", "node": "mmi1", "at": 1.6}, {"do": "kill", "node": "atp1", "at": 3.42}]
    for seed in range(first, first + 30):
        profile = write_profile(tmp_path / "profile.toml", random_profile(seed))
        scenario = {"event": kills, "seconds": 5, "node": {"atp1": {"echo": seed % 2 == 0}}}
        scenario["bus"] = {"sequence": ("sender", "shared", "link")[seed % 3]}
        run = library.simulate(scenario, profile=profile, output=tmp_path / "a.pcapng")
        assert run, seed
        assert (run.states["atp2"], run.states["mmi2"]) == ("linked", "linked"), seed
        assert [outage.duration < 1 for outage in run.outages] == [True, True], seed
        assert run.counters["mmi2"]["cab_updates"] > 8, seed
        verdict = library.verify(tmp_path / "a.pcapng")
        assert (verdict.findings, verdict.outages) == ([], run.outages), seed


@pytest.mark.parametrize("name", [*KNOWN, *range(12)])
def test_work_is_linear_on_noise(name, monkeypatch):
    envelope = envelope_of(KNOWN[name][0] if name in KNOWN else random_profile(name))
    layout, covered = envelope.layout, []
    real = Envelope.has_shape
    monkeypatch.setattr(Envelope, "has_shape", lambda *a: covered.append(len(a[1])) or real(*a))
    start = envelope.false_start()
    for noise in (start, start + layout.end, random.Random(1).randbytes(499)):
        work = []
        for size in (3 * envelope.longest, 6 * envelope.longest):
            covered.clear()
            framer = make_framer(envelope)
            for at in range(0, len(stream := (noise * size)[:size]), 1000):
                framer.feed(stream[at : at + 1000])
                assert len(framer.held) <= 2 * envelope.longest + 8
            work.append(sum(covered))
        assert work[1] <= 3 * work[0] + 10 * envelope.longest


def silent_frames(tables, records, resolution_ns):
    link = BareLink({"format": 2, **tables})
    return [(packet.data.hex(), packet.fault) for packet in link.packets(records, resolution_ns)]


def test_silence_ends_a_frame_that_has_no_check():
    tables = {"frame": {"layout": "type data", "silence_chars": 3.5}}
    records = [Record(0, b"\1\2"), Record(3 * MS, b"\3"), Record(9 * MS, b"\4\5")]
    assert silent_frames(tables, records, 1000) == [("010203", ""), ("0405", "")]
    assert [data for data, _ in silent_frames(tables, records, None)] == ["0102", "03", "0405"]


def test_a_check_stands_in_for_silences_that_the_capture_lacks():
    tables = KNOWN["modbus"][0]
    envelope = envelope_of(tables)
    made = [envelope.seal(n.to_bytes(2), dst=1, type=3) for n in range(2000)]
    assert any(frame.endswith(b"\0") for frame in made)  # which is intact without that byte too
    assert frames_in(envelope, b"".join(made), 100) == made
    damaged = envelope.damaged(made[1])
    records = [Record(n * 20 * MS, frame) for n, frame in enumerate([made[0], damaged, made[2]])]
    assert [fault for _, fault in silent_frames(tables, records, 1000)] == ["", "bad CRC", ""]


FRAME = {"layout": "start length type dst data check end", "start": "02", "end": "03"}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"format": 1}, "format: a profile with frame.layout needs format = 2"),
        ({"frame": {"layout": "start type dst check end"}}, "frame.layout: needs the word data"),
        ({"frame": {"layout": "start type type dst data check end"}}, "has type twice"),
        ({"frame": {"layout": "type start dst data check end"}}, "start must come first"),
        ({"frame": {"layout": "start dst data type check end"}}, "type must come before data"),
        ({"frame": {"layout": "start kind dst data check end"}}, "kind is not a byte in hex"),
        ({"frame": {"layout": "start dst data check end"}}, "the bus needs a type"),
        (
            {"frame": {"layout": "start type dst data end"}},
            "check: is set, but frame.layout has no",
        ),
        ({"frame": {"start": "2"}}, "frame.start: expected bytes in hex"),
        ({"frame": {"start": "FE-F1"}}, "frame.start: expected each range to rise"),
        ({"frame": {"end": "03,04"}}, "frame.end: expected one value for each byte"),
        ({"frame": {"silence_chars": 3}}, "frame.silence_chars: is for frames with neither"),
        ({"length": {"mask": 0x0B}}, "length.mask: expected one run of bits"),
        (
            {"length": {"mask": 0x7F, "flags": 1}},
            "length.flags: expected only bits that are outside",
        ),
        ({"length": {"sise": 2}}, "length.sise: unknown key"),
        ({"check": {"bits": 24}}, "check.bits: expected 8 or 16 or 32"),
        ({"check": {"from": "end"}}, "check.from: expected a field of the header"),
        ({"check": {"end_bytes": 1}}, "check.end_bytes: unknown key"),
        ({"stuffing": {"kind": "double", "escape": 3}}, "stuffing.escape: the end mark could not"),
        ({"stuffing": {"kind": "xor", "escape": 0x22}}, "stuffing.escape: a code that follows it"),
    ],
)
def test_an_impossible_profile_is_refused_by_key(changes, message, refused, tmp_path):
    profile = {"format": 2, "frame": FRAME, "check": MODBUS}
    for key, value in changes.items():
        profile[key] = profile.get(key, {}) | value if isinstance(value, dict) else value
    assert message in refused("sim", "--profile", write_profile(tmp_path / "p.toml", profile))


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        ({"layout": "dst type data check", "silence_chars": 3.5}, "neither a length nor an end"),
        (FRAME | {"layout": "start length type src data check end"}, "both MMIs would answer"),
    ],
)
def test_what_a_node_cannot_play_is_refused_but_a_tap_takes_it(frame, message, refused, railbench):
    path = write_profile(Path("p.toml"), {"format": 2, "frame": frame, "check": MODBUS})
    bundle = "bundle", "--board", "pico", "--profile", path, "-o", "out", "--role"
    assert message in refused(*bundle, "atp1")
    assert message in refused("sim", "--profile", path)
    assert message in refused("node", "mmi1", "--port", "loop://", "--profile", path)
    assert railbench(*bundle, "tap")[0] == 0


def test_bare_frames_get_the_framing_rules_only(tmp_path):
    tables, frame, data = KNOWN["ubx"]
    profile = write_profile(tmp_path / "p.toml", {"format": 2, "link": "frames", **tables})
    (tmp_path / "a.hex").write_text(f"{frame}\n{frame[:-2]}00\n{frame}\n99\n{frame}\n")
    first = next(library.read(tmp_path / "a.hex", profile=profile))
    assert (first.type, first.fields) == ("0x06", {"seq": None, "payload": data})
    verdict = library.verify(tmp_path / "a.hex", profile=profile)
    assert (verdict.link, verdict.rules) == ("frames", {"crc": "broken", "framing": "broken"})
    assert verdict.findings[0].detail == "CRC: 0008, expected 2208"


def test_the_first_format_means_what_it_did():
    second = {
        "frame": FRAME | {"layout": "start length seq type dst src data check end"},
        "length": {"extra": 2},
        "check": {"kind": "crc", "polynomial": 0x8005},
    }
    assert Layout(Table(second)).blank == BUS.envelope.layout.blank
    assert envelope_of(second).seal(type=0xC0, dst=0x21, src=0x11).hex() == "020200c02111499503"


def test_bundle_refuses_what_a_board_cannot_do_in_time(refused, railbench):
    profile = {"format": 2, "frame": FRAME, "check": {"kind": "fletcher"}}
    options = "--board", "pico", "--role", "mmi1", "-o", "out", "--config", "fast.toml", "--profile"
    Path("fast.toml").write_text("bus.baud = 230400")
    path = write_profile(Path("p.toml"), profile)
    assert "p.toml: check: a board cannot keep up" in refused("bundle", *options, path)
    assert (
        railbench("bundle", *options, write_profile(Path(path), profile | {"check": MODBUS}))[0]
        == 0
    )


@pytest.mark.parametrize(("seed", "loaded"), [(None, {"_crc"}), ("df1", {"_sums", "_stuffing"})])
def test_the_firmware_loads_only_what_its_profile_needs(seed, loaded, micropython):
    tables = KNOWN[seed][0] if seed else {"frame": FRAME, "check": MODBUS}
    script = (
        f"import sys; sys.path[:] = [{str(ATPBUS.parent)!r}];"
        "from atpbus import _codec, _layout, _table;"
        f"_codec.make_codec(_layout.Layout(_table.Table({tables!r}))); print(*sys.modules)"
    )
    modules = subprocess.check_output([*micropython, "-c", script], text=True).split()
    optional = ("_crc", "_crc32", "_sums", "_stuffing")
    assert {name for name in optional if f"atpbus.{name}" in modules} == loaded


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("device", ["atp1", "mmi1"])
def test_conform_passes_the_firmware_in_any_profile(device, seed, railbench):
    profile = write_profile(Path("p.toml"), random_profile(seed))
    line = SimulatedLine(device, batch_ns=16 * MS, echo=seed % 2, profile=profile)
    run = conform(railbench, line, device, "--profile", profile)
    assert (run.code, len(run.named("pass")) > 12, run.findings()) == (0, True, []), run.out


@pytest.mark.parametrize("seed", range(12))
def test_a_node_on_a_pc_links_in_any_profile(seed, tmp_path):
    profile = random_profile(seed)
    role, board = (("atp1", "mmi1"), ("mmi1", "atp1"))[seed % 2]
    path = write_profile(tmp_path / "p.toml", profile)
    line = SimulatedLine(board, batch_ns=16 * MS, echo=seed % 4 < 2, profile=path)
    node = HostNode(role, BusLink({}, profile), line, 16, load_application(None))
    while line.now() < 4000 * MS:
        node.step()
    assert (node.bus.state, node.bus.counters.links, node.bus.cab.stale) == ("linked", 1, False)
