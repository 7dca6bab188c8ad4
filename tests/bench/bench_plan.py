import shutil
import tempfile
from pathlib import Path
from statistics import median

from railbench._files import EXAMPLES
from railbench._interlocking import Editor, draw, read_layout
from railbench._output import serving
from tests.bench.measuring import Figure, Unavailable, best_seconds
from tests.interlocking.editing import Hands
from tests.interlocking.stations import EIDSVOLL

# From the key to the frame that shows the new plan and the new table.
TIMED_EDIT = """async () => {
    const before = JSON.stringify(plan.table), start = performance.now();
    document.body.dispatchEvent(new KeyboardEvent("keydown", { key: KEY, bubbles: true }));
    await queue;
    await new Promise((shown) => requestAnimationFrame(() => setTimeout(shown)));
    const taken = performance.now() - start;
    return JSON.stringify(plan.table) === before ? null : taken;
}"""


def edit_seconds():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        raise Unavailable("chromium is not installed")
    from playwright.sync_api import sync_playwright

    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        editor = Editor(shutil.copy(EXAMPLES / "layouts/large.toml", Path(folder)))
        page = playwright.chromium.launch(executable_path=chromium).new_page()
        with serving(editor, "127.0.0.1", 0) as address:
            hands = Hands(page, address)
            page.evaluate("select([['tracks', 'M12T']])")
            hands.wait()
            keys = ["'ArrowDown'", "'ArrowUp'"] * 10  # which unlinks it, and links it again
            return [page.evaluate(TIMED_EDIT.replace("KEY", key)) / 1000 for key in keys]


def figures():
    layout = read_layout(EIDSVOLL)
    (seconds,) = best_seconds(lambda: draw(layout))
    yield Figure("Eidsvoll placed and drawn", f"{seconds * 1000:.0f} ms", "2 s", seconds < 2)
    edits = edit_seconds()
    measured = f"median {median(edits):.2f} s, worst {max(edits):.2f} s"
    yield Figure("An edit to `large`, with its table", measured, "0.3 s", median(edits) < 0.3)
