import json
from pathlib import Path

from playwright.sync_api import expect

from tests.scenarios import encode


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
    page.click("#timeline", position={"x": x, "y": 40})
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
