"""No English is left in what the checkers, the interlocking and the SSI model give a page."""

import random
import re
from dataclasses import astuple
from html import unescape
from pathlib import Path

import pytest

import railbench as library
from railbench._analysis.choices import Choices, JudgingOptions
from railbench._analysis.verification import open_verification
from railbench._files.shipped import EXAMPLES
from railbench._link.results import outage_row
from railbench._output.language import translated
from tests.krs.stations import ELEMENTS, frame, log_line
from tests.scenarios import encode
from tests.tornad.frames import clnp, segments, write_timed

TESTS = Path(__file__).parents[1]
# What a user types or a device sends: settings, flags, files, rules, units and frame types.
NAMES = re.compile(
    r'[\w.]+ = ("\w+"( 또는 "\w+")?|\w+)|--waive \S+|[\w-]+[._][\w.]+|--\w+|\[\w+\]|`.*?`'
    r"|(?<![a-z])(atp|mmi|ms|km|bps|poll|update|control|ack|nak)(?![a-z])"
)


def english_in(texts):
    return {text for text in texts if re.search("[a-z]{3}", NAMES.sub("", text))}


def spoilt(frames, chance):
    """Some are lost, repeated, cut short or damaged."""
    for data in frames:
        at = chance.randrange(1, len(data))
        damaged = data[:at] + chance.randbytes(1) + data[at + 1 :]
        yield from chance.choice([[data]] * 4 + [[], [data] * 5, [data[:at]], [damaged]])


def write_log(frames, chance, channels=("",)):
    time, lines = 0.0, []
    for data in spoilt(frames, chance):
        time += chance.choice((0.02, 0.1, 0.1, 0.2, 1.5))
        lines.append(log_line(time, chance.choice(channels), data).replace("[] ", ""))
    Path("a.log").write_text("".join(lines))
    return "a.log"


def bus(chance):
    def any_frame():
        atp, mmi = (chance.choice([f"{kind}1"] * 5 + [f"{kind}2"]) for kind in ("atp", "mmi"))
        kind, src, dst = chance.choice(
            [(kind, atp, mmi) for kind in ("BP", "BP", "CR", "DT", "CC")]
            + [(kind, mmi, atp) for kind in ("CC", "DT", "DT")]
        )
        payload = chance.choice((b"\1" + bytes(11), b"\2\0\1\0\0", b"\3\7")) * (kind == "DT")
        return encode(kind, src, dst, chance.randrange(3), payload)

    return write_log([any_frame() for _ in range(3000)], chance), {"link": "bus"}


def krs(chance):
    kinds = ("poll", "poll", "update", "control", "ack", "nak", "scan_request", "scan_reply")
    data = ("", "0001FF", "0015FF", "01")
    frames = [
        frame(chance.choice(kinds), chance.randrange(4), chance.choice(data)) for _ in range(2000)
    ]
    return write_log(frames, chance, ("CH1 TX", "CH1 RX")), {"link": "krs", "elements": ELEMENTS}


def tornad(chance):
    frames = [clnp(unit=n) for n in range(900)]
    frames += [part for n in range(50) for part in segments(bytes(40), 16, unit=n)]
    frames += [clnp(chance.randbytes(chance.randrange(9))) for _ in range(200)]
    timed = [(100 * n + chance.randrange(40), f) for n, f in enumerate(spoilt(frames, chance))]
    return write_timed(timed), {"link": "tornad"}


def bare(chance):
    profile = """
        format = 2
        link = "frames"
        frame = { layout = "start type data check end", start = "02", end = "03" }
        check = { kind = "xor" }
    """
    Path("p.toml").write_text(profile)
    frames = [bytes((2, kind, 0x40, kind ^ 0x40, 3)) for kind in range(4, 40)] * 5
    return write_log(frames, chance), {"profile": "p.toml"}


def texts_of(path, options):
    choices = Choices.from_keywords(options, JudgingOptions)
    with open_verification(Path(path), choices, None, print) as verification:
        findings = list(verification.findings())
    judgement = verification.judgement
    checker = judgement.checker
    texts = [judgement.conclusion(), *checker.histograms, *checker.not_judged.values()]
    for name, rule in checker.rules.items():
        texts += [rule.text, rule.setting, rule.standing, checker.verdict(name)]
    for finding in findings:
        texts += [finding.detail, finding.detail.values["what"], finding.setting or ""]
    texts += [event.text for event in judgement.events]
    texts += [text for outage in judgement.outages for text in outage_row(outage)]
    for headings, rows in checker.summaries():
        texts += [*headings, *(cell for row in rows for cell in row)]
    return [translated(text, "ko") for text in texts], {finding.rule for finding in findings}


def words_of(page):
    html = re.sub(r"<(script|style)\b.*?</\1>", "", Path(page).read_text("utf-8"), flags=re.DOTALL)
    return [unescape(text).strip() for text in re.split(r"<[^>]*>", html)]


@pytest.mark.parametrize(("capture", "rules"), [(bus, 15), (krs, 9), (tornad, 6), (bare, 2)])
def test_a_checker_leaves_no_english(capture, rules, railbench):
    texts, broken = texts_of(*capture(random.Random(0)))
    assert english_in(texts) == set()
    assert len(broken) >= rules, broken


@pytest.mark.parametrize("capture", [bus, krs, tornad, bare])
def test_a_korean_report_has_no_english_sentence(capture, railbench):
    path, options = capture(random.Random(0))
    flags = [word for name, value in options.items() for word in (f"--{name}", value)]
    assert railbench("verify", path, *flags, "--report", "r.html", "--lang", "ko")[0] == 1
    texts = [NAMES.sub("", text) for text in words_of("r.html")]
    assert {text for text in texts if re.search("[a-z]{2} [a-z]{2}", text)} == set()


@pytest.mark.parametrize("path", sorted(TESTS.glob("bus/samples/*/*")), ids=lambda path: path.name)
def test_nor_does_it_for_the_sample_buses(path):
    assert english_in(texts_of(path, {})[0]) == set()


def test_the_library_gives_plain_strings(railbench):
    path, options = bus(random.Random(0))
    verdict = library.verify(path, **options)
    values = [verdict.conclusion, *verdict.rules.values(), *verdict.standing.values()]
    values += [value for each in (*verdict.findings, *verdict.outages) for value in astuple(each)]
    values += [each.fields.get("fault") for each in library.read(path, **options)]
    assert {type(value) for value in values if isinstance(value, str)} == {str}


def test_noise_in_the_source_byte_is_blamed_on_no_node(railbench):
    good = encode("CR", "atp1", "mmi1")
    frames = good, good[:5] + b"\xa0" + good[6:], good[:2] + b"\7" + good[3:], good
    Path("a.hex").write_text("\n".join(data.hex() for data in frames))
    assert [f.node for f in library.verify("a.hex").findings if f.rule == "crc"] == ["", "atp1"]
    assert "0xA0" not in railbench("verify", "a.hex")[1]


@pytest.mark.parametrize("layout", ["yard", TESTS / "interlocking" / "junction.toml"])
def test_an_interlocking_table_is_korean_throughout(layout, railbench):
    railbench("interlock", "table", layout, "-o", "t.csv", "--lang", "ko")
    assert not re.search("[a-z]{2}", Path("t.csv").read_text("utf-8-sig"))


def test_a_table_with_korean_headings_and_english_cells_still_checks_clean(railbench):
    layout = TESTS / "interlocking" / "junction.toml"
    for language in ("en", "ko"):
        railbench("interlock", "table", layout, "-o", f"{language}.csv", "--lang", language)
    en, ko = (Path(name).read_text("utf-8-sig").splitlines() for name in ("en.csv", "ko.csv"))
    Path("t.csv").write_text("\n".join([ko[0], *en[1:]]), "utf-8")
    assert railbench("interlock", "check", layout, "t.csv")[0] == 0


@pytest.mark.parametrize("name", ["line", "far", "ldt"])
@pytest.mark.parametrize("command", [("check",), ("simulate", "--fail", "cable:1")])
def test_an_ssi_report_is_korean_throughout(name, command, railbench):
    railbench("ssi", *command, name, "--report", "r.html", "--lang", "ko")
    theirs = re.findall("[a-z]{3,}", (EXAMPLES / "networks" / f"{name}.toml").read_text("utf-8"))
    left = re.findall("[a-z]{3,}", " ".join(english_in(words_of("r.html"))))
    assert set(left) - {*theirs, "cable"} == set()
