"""A file keeps its comments and its order, in each of TOML's styles."""

import random
import tomllib

import pytest

from railbench._interlocking.revising import revised_text

TABLES = """\
# The station
name = '''A # B
[x]'''

# West
[tracks.A]  # from Seoul
length = 100

# The platform
[ tracks . 'B' ]

# Its route
[[routes.S-P.conditional]]
lock = "T"
[routes.S-P.conditional.when]
1 = "R"
# The end
"""
DOTTED = """\
links = [  # all
  ["A.N", "B.C"],  # one
]
# West
tracks.A.length = 100  # measured
# The platform
tracks.B = {}
[routes]
  S-P.overlap.1 = "N"
# The end
"""


def revised(text, change, **keys):
    change(values := tomllib.loads(text))
    return revised_text(text, values, **keys)


def test_a_new_key_goes_above_the_next_tables_comment():
    text = revised(TABLES, lambda values: values["tracks"]["A"].update(at=[1, 2]))
    assert text == TABLES.replace("100\n", "100\nat = [1, 2]\n")


def test_a_deleted_table_leaves_the_next_ones_comment():
    text = revised(TABLES, lambda values: values["tracks"].pop("A"))
    assert text == TABLES.replace("[tracks.A]  # from Seoul\nlength = 100\n", "")
    assert revised(TABLES, lambda values: values.pop("routes")).endswith("route\n# The end\n")


def test_a_new_table_follows_its_fellows():
    text = revised(TABLES, lambda values: values["tracks"].update(C={"length": 5}))
    assert text == TABLES.replace("'B' ]\n", "'B' ]\n\n[tracks.C]\nlength = 5\n")


def test_a_track_keeps_its_place_when_its_last_dotted_key_goes():
    text = revised(DOTTED, lambda values: values["tracks"]["A"].clear())
    assert text == DOTTED.replace("A.length = 100", "A = {}")


@pytest.mark.parametrize("text", [TABLES, DOTTED])
def test_a_new_name_stands_where_the_old_one_stood(text):
    def rename(values):
        values["routes"]["가-P"] = values["routes"].pop("S-P")

    assert revised(text, rename, is_renamed=lambda *_: True) == text.replace("S-P", '"가-P"')


@pytest.mark.parametrize("text", [TABLES, DOTTED])
def test_no_change_needs_the_file_written_afresh(text):
    def tables_in(table):
        yield table
        for each in table.values():
            yield from tables_in(each) if isinstance(each, dict) else ()

    for seed in range(200):
        chance, values = random.Random(seed), tomllib.loads(text)
        for _ in range(3):
            table = chance.choice([*tables_in(values)])
            key = chance.choice([*table, "new key"])
            if isinstance(table.get(key), dict) or chance.random() < 0.4:
                table.pop(key, None)
            elif key in table:
                table[key] = chance.choice([1, [], [{"lock": "U"}]])
            else:
                table[key] = chance.choice([1, {}, {"a": {"b": 1}}])
        written = revised_text(text, values)
        assert tomllib.loads(written) == values
        comments = [line for line in text.splitlines() if line.startswith("#")]
        assert [line for line in written.splitlines() if line.startswith("#")] == comments
