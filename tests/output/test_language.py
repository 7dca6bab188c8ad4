"""Every phrase has its Korean, and no Korean is left over."""

import ast
import pickle
import re
import tomllib
from collections import defaultdict
from string import Formatter

from railbench._files.shipped import PACKAGE
from railbench._output.language import CATALOGUES, Phrase, joined, korean, translated

IN_A_TEMPLATE = re.compile(r"""\b_\(\s*("(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')""")


def patterns():
    """A pattern must be a literal, or a choice between literals, for this to find it."""
    found = set()
    for path in PACKAGE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "Phrase":
                first = node.args[0]
                choices = (first.body, first.orelse) if isinstance(first, ast.IfExp) else (first,)
                found |= {each.value for each in choices if isinstance(each, ast.Constant)}
    for path in (*PACKAGE.glob("_rig/bus_cases/*.py"), PACKAGE / "_rig/eis_cases.py"):
        for node in ast.parse(path.read_text("utf-8")).body:  # a case's docstring is a pattern
            is_public = isinstance(node, ast.FunctionDef) and not node.name.startswith("_")
            if is_public and [each.arg for each in node.args.args] == ["bench"]:
                found.add(ast.get_docstring(node))
    for path in PACKAGE.glob("*/templates/*"):
        found |= set(map(ast.literal_eval, IN_A_TEMPLATE.findall(path.read_text("utf-8"))))
    return found


def fields(pattern):
    return {name for _, name, _, _ in Formatter().parse(pattern) if name}


def has_words(pattern):
    return any(re.search("[a-z]", text) for text, *_ in Formatter().parse(pattern))


def test_each_phrase_has_its_korean_and_no_korean_is_left_over():
    used = patterns()
    assert sorted(filter(has_words, used - korean().keys())) == []
    assert sorted(korean().keys() - used) == []


def test_the_korean_asks_for_no_value_that_the_english_lacks():
    assert [key for key, text in korean().items() if not fields(text) <= fields(key)] == []


def test_the_catalogues_agree_with_each_other():
    versions = defaultdict(set)
    for path in CATALOGUES.glob("*.toml"):
        for pattern, text in tomllib.loads(path.read_text("utf-8")).items():
            versions[pattern].add(text)
    assert {pattern: texts for pattern, texts in versions.items() if len(texts) > 1} == {}


def test_a_phrase_is_english_text_and_a_users_words_are_never_translated(monkeypatch):
    monkeypatch.setitem(korean(), "{who} is late", "{who} 지연")
    monkeypatch.setitem(korean(), "the train", "열차")
    ours, theirs = (Phrase("{who} is late", who=who) for who in (Phrase("the train"), "the train"))
    assert ours == theirs == "the train is late"
    both = pickle.loads(pickle.dumps(joined(" {} ", [ours, theirs])))
    assert translated(both, "ko") == "열차 지연 {} the train 지연"
