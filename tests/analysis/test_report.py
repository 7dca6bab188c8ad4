import json
import re
import shutil
import subprocess
from collections import Counter
from pathlib import Path

import pytest
from playwright.sync_api import expect

from railbench import InputError, Rig, verify
from tests.scenarios import encode
from tests.tornad.frames import clnp, write_timed


def open_report(page):
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.goto(Path("r.html").resolve().as_uri())
    assert [url for url in requests if not url.startswith(("data:", "blob:"))] == [page.url]


def test_a_finding_jumps_to_its_frame(railbench, page):
    railbench("sim", "faults", "-o", "a.pcapng")
    code, out, _ = railbench("verify", "a.pcapng", "--report", "r.html", "--json")
    violations = json.loads(out)["violations"]
    open_report(page)
    assert (code, page.inner_text("#verdict")) == (1, f"{len(violations)} findings")
    assert {"BP period", "MMI turnaround"} <= set(page.locator("figure b").all_inner_texts())

    whole, last = page.inner_text("#view"), violations[-1]
    page.locator("#findings a").last.click()
    expect(page.locator("#packet")).to_contain_text(f"#{last['frame']}  {last['time']:.6f} s")
    expect(page.locator("#view")).not_to_have_text(whole)
    page.keyboard.press("ArrowRight")
    expect(page.locator("#packet")).to_contain_text(f"#{last['frame'] + 1} ")
    page.click("#whole")
    expect(page.locator("#view")).to_have_text(whole)


def test_a_long_capture_is_opened_only_where_it_is_shown(railbench, page):
    assert railbench("sim", "--seconds", 1500, "--report", "r.html")[0] == 0
    open_report(page)
    assert page.inner_text("#verdict") == "no findings"
    assert page.evaluate("[chunks.length > 10, opened.length]") == [True, 0]
    for _ in range(7):
        page.click("#zoom-in")
    page.wait_for_function("visible().every((chunk) => chunk.packets)")
    bps = "visible().flatMap((chunk) => chunk.packets).filter((packet) => packet.type == 'BP')"
    x = page.evaluate(f"xOf({bps}.find((bp) => bp.start > view.start).start)")
    page.click(
        "#timeline",
        position={"x": x, "y": page.evaluate("yOf(tracks.find((t) => t.type == 'BP')) + 7")},
    )
    expect(page.locator("#packet")).to_contain_text("atp1  BP  to mmi1")


def test_a_files_name_stays_text(railbench, page):
    name = "<img src=x onerror=boom()>.hex"
    Path(name).write_text(encode("CR", "atp1", "mmi1").hex())
    railbench("verify", name, "--report", "r.html")
    open_report(page)
    assert name in page.inner_text("h1")
    assert "not judged" in page.inner_text("#rules")


def test_the_report_may_not_replace_the_capture(refused):
    Path("a").write_text(encode("CR", "atp1", "mmi1").hex())
    assert "is also an input" in refused("verify", "a", "--report", "a")


def rows(page, table):
    lines = page.locator(f"#{table} tbody tr").all_inner_texts()
    return [line.strip().split("\t") for line in lines]


def test_the_timeline_has_silent_nodes_states_outages_and_faults(railbench, page):
    railbench("sim", "--seconds", 5, "--kill", "mmi1@3", "--report", "r.html")
    open_report(page)
    assert page.evaluate("lanes.map((lane) => lane.name)") == ["atp1", "atp2", "mmi1", "mmi2"]
    bands = page.evaluate("chunks[0].bands")
    assert [band[1] for band in bands if band[0] == "atp1"] == ["calling", "linked"] * 2
    assert [round(band[3] / 1e6) for band in bands if band[0] == "mmi1"] == [3]
    assert rows(page, "faults") == [["3.000000", "to the end", "mmi1", "off"]]
    assert [row[2] for row in rows(page, "outages")] == ["atp1 to mmi2"]
    assert {"≥ 199 ms", "≤ 201 ms"} <= set(page.locator(".limit").all_text_contents())
    assert "km/h" in page.inner_text("#plots")


def test_two_cursors_snap_to_frames_and_measure_a_cycle(railbench, page):
    railbench("sim", "--seconds", 3, "--report", "r.html")
    open_report(page)
    page.wait_for_function("chunks[0].packets")
    page.evaluate("show(1.9e6, 8e5)")
    for bp in page.evaluate(
        """chunks[0].packets.filter((p) => p.type == "BP" && p.start > 2e6).slice(0, 2)
        .map((p) => ({ x: xOf(p.start) - 3, y: yOf(tracks[p.track]) + 7 }))"""
    ):
        page.click("#timeline", position=bp)
    expect(page.locator("#measure")).to_contain_text("Δ 200 ms")
    page.click("#clear")
    expect(page.locator("#measure")).to_be_empty()


def test_a_rigs_faults_are_in_its_report(railbench, page):
    with Rig() as rig:
        rig.wait_for_link()
        rig.atp1.spoil("bad-crc")
        rig.wait(0.5)
        rig.mmi1.spoil("mute", seconds=0.3)
        rig.wait(1)
        rig.mmi2.stop()
        rig.wait(1)
        rig.mmi2.start()
        rig.wait(0.5)
        rig.verify(report="r.html")
    open_report(page)
    faults = rows(page, "faults")
    assert [row[2:] for row in faults] == [["atp1", "bad CRC"], ["mmi1", "mute"], ["mmi2", "off"]]
    assert [round(float(row[1].split()[0]), -2) for row in faults[1:]] == [300, 1000]


@pytest.mark.skipif(not shutil.which("tshark"), reason="needs tshark")
def test_injected_faults_are_no_packets_to_wireshark(railbench):
    _, out, _ = railbench("sim", "faults", "-o", "a.pcapng")
    listing = subprocess.run(["tshark", "-r", "a.pcapng"], capture_output=True, check=True).stdout
    assert b"injected: babble begins mmi1" in Path("a.pcapng").read_bytes()
    assert f"Wrote {len(listing.splitlines())} packets" in out


def test_a_damaged_address_is_no_node(railbench, page):
    good = encode("CR", "atp1", "mmi1")
    other = encode("CR", "atp2", "mmi1")
    damaged = bytearray(good)
    damaged[next(n for n in range(len(good)) if good[n] != other[n])] = 0xA0
    Path("a.hex").write_text((good + damaged + encode("CR", "atp1", "mmi1", 2)).hex())
    railbench("verify", "a.hex", "--report", "r.html")
    open_report(page)
    assert "crc" in page.inner_text("#findings")
    assert "0xA0" not in page.inner_text("body") + page.text_content("#setup")


def test_nothing_is_clipped_on_paper(railbench, page):
    railbench("sim", "faults", "--report", "r.html")
    open_report(page)
    clipped = (
        "[...document.querySelectorAll('.scroll')].some((e) => e.scrollHeight > e.clientHeight)"
    )
    assert page.evaluate(clipped)
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 688, "height": 1000})  # A4, within its margins
    assert not page.evaluate(clipped)
    assert page.evaluate("document.documentElement.scrollWidth") <= 688


def test_a_korean_report_has_korean_headings_and_labels(railbench, page):
    railbench("sim", "faults", "--report", "r.html", "--lang", "ko")
    open_report(page)
    texts = page.locator("h2, th, button, #verdict").all_text_contents()
    texts += page.evaluate("Object.values(words)")
    assert [text for text in texts if re.search("[a-z]{3}", text)] == []
    with pytest.raises(InputError, match="lang: expected en or ko"):
        verify("a.pcapng", lang="fr")


def test_a_dictionarys_words_stay_text(railbench, page):
    word = "</script><img src=x onerror=boom()>"
    Path("d.csv").write_text(f"message,name,type,byte,unit\nm,level,u8,1,{word}\n")
    railbench("sim", "--seconds", 2, "-o", "a.pcapng")
    railbench("verify", "a.pcapng", "--dictionary", "d.csv", "--report", "r.html")
    open_report(page)
    assert word in page.inner_text("#plots")
    assert not page.locator("img").count()


def test_a_tornad_capture_has_a_lane_and_a_histogram(railbench, page):
    capture = write_timed([(ms, clnp()) for ms in range(0, 3000, 100)])
    assert railbench("verify", capture, "--report", "r.html")[0] == 0
    open_report(page)
    page.wait_for_function("chunks[0].packets")
    assert (page.evaluate("lanes.length"), page.locator("figure").count()) == (1, 1)


def test_findings_past_the_listed_ones_stay_on_the_timeline(railbench, page):
    Path("noise.toml").write_text(
        "seconds = 150\nevent = [{at = 0, do = 'bit_errors', rate = 0.003}]"
    )
    railbench("sim", "noise.toml", "--report", "r.html")
    page.goto(Path("r.html").resolve().as_uri())
    tens = Counter(time // 10**7 for _, time in page.evaluate("setup.marks"))
    assert tens[14] > tens[1] / 2 > 10
