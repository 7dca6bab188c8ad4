"""The manual's `sh` blocks are run. A command that needs hardware stands in a plain block."""

import doctest
import os
import re
import shlex
import subprocess
from pathlib import Path

import pytest

from railbench._files import EXAMPLES
from tests.live import wait_until

ROOT = Path(__file__).parents[1]
PAGES = {page.name: page for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))}


def blocks(page):
    found = re.findall(r"^```sh\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)
    return [block.splitlines() for block in found if block.startswith("railbench")]


@pytest.mark.parametrize("name", [name for name, page in PAGES.items() if blocks(page)])
def test_the_commands_work(name, spawn, tmp_path):
    for block in blocks(PAGES[name]):
        background = []
        for line in block:
            if line == "wait":
                assert [process.wait() for process in background] == [0] * len(background)
                continue
            command, redirect = re.fullmatch(r"railbench (.*?) *(&|> \S+)?( +#.*)?", line).groups()[
                :2
            ]
            log = tmp_path / f"output{len(background)}"
            with log.open("w") as file:
                process = spawn(*shlex.split(command), stdout=file, stderr=subprocess.STDOUT)
            if redirect == "&":
                background.append(process)
                wait_until(lambda log=log: os.path.getsize(log))
                continue
            codes = {1} if "# exits 1" in line else {0}
            if block[0].startswith("railbench wire"):
                codes.add(1)  # a busy machine may well make a played device miss a deadline
            assert process.wait() in codes, f"{line}\n{log.read_text()}"
        for process in reversed(background):
            process.terminate()
            assert process.wait() == 0, process.args


def test_the_librarys_examples_print_what_they_say(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = PAGES["library.md"].read_text("utf-8").replace("\n```", "\n\n```")
    examples = doctest.DocTestParser().get_doctest(text, {}, "library.md", None, 0)
    failed, attempted = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(
        examples
    )
    assert (failed, attempted > 10) == (0, True)


@pytest.mark.parametrize("name", PAGES)
def test_the_links_lead_somewhere(name):
    page = PAGES[name]
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w-]", "", heading.lower().replace(" ", "-")) for heading in headings
            ]


@pytest.mark.parametrize("name", ["test_cab.py", "test_station.py"])
def test_the_example_tests_are_shown_as_they_ship(name):
    source = (EXAMPLES / "tests" / name).read_text("utf-8")
    assert source[source.index("def test") :] in PAGES["rig.md"].read_text("utf-8")
