import json
from pathlib import Path
from random import Random

import pytest
from playwright.sync_api import expect

from railbench._ssi.check import Check
from railbench._ssi.network import HEALTHY, Failure, make_network
from railbench._ssi.presenting import incidents
from railbench._ssi.simulation import Simulation, Telegram


def limits(railbench, *options):
    code, out, _ = railbench("ssi", "limits", "--json", *options)
    assert code == 0
    return json.loads(out)


def checked(railbench, *arguments):
    code, out, _ = railbench("ssi", "check", "--json", *arguments)
    result = json.loads(out)
    assert code == (not result["ok"])
    return result


def line_of(rooms, first_km=4, spacing_km=1.5):
    kms = [first_km] + [spacing_km] * (rooms - 1)
    return {"room": [{"name": f"R{n}", "km": km, "tfms": [n]} for n, km in enumerate(kms, 1)]}


def test_the_papers_limits(railbench):
    found = limits(railbench)
    assert found["odlm_one_way_ms"] == 0.4595
    assert round(found["ldt_one_way_ms"], 2) == 4.69
    assert found["ldt_pair_ms"] == 3.873
    assert round(found["odlm_loop_km"], 2) == 83.59
    assert "83.59 km" in railbench("ssi", "limits")[1]


def test_the_papers_slips_follow_from_its_other_numbers(railbench):
    rounded = ("--set", "odlm_deadline_ms=5.301")  # 460 us one way
    assert round(limits(railbench, *rounded)["odlm_loop_km"], 2) == 83.69
    assert round(limits(railbench, *rounded, "--first-km", 0)["odlm_loop_km"], 2) == 83.44
    assert limits(railbench, "--set", "telegram_ms=3.625")["ldt_pair_ms"] == 3.848


@pytest.mark.parametrize(("first_km", "spacing_km"), [(4, 1.5), (1, 5), (20, 2), (0.5, 0.8)])
def test_the_limit_on_rooms_is_where_the_check_starts_to_fail(railbench, first_km, spacing_km):
    rooms = limits(railbench, "--first-km", first_km, "--spacing-km", spacing_km)["odlm_rooms"]
    assert Check(make_network(line_of(rooms, first_km, spacing_km))).is_sound
    assert not Check(make_network(line_of(rooms + 1, first_km, spacing_km))).is_sound


def test_a_tfms_delays_worked_out_from_the_parameters(railbench):
    first = checked(railbench, "line")["tfms"][0]
    near, far = 0.015 + 4 * 0.005, 0.015 + 0.003 + 61 * 0.005
    assert first["command_ms"] == pytest.approx({"AR": near, "BS": far})
    assert first["difference_ms"] == pytest.approx(far - near)
    assert first["margin_ms"] == pytest.approx(5.3 - (far + 3.65 + 0.731 + far))


def test_a_sound_network_only_loses_redundancy(railbench):
    failures = checked(railbench, "line")["failures"]
    assert len(failures) == 2 + 3 * 5
    assert {tuple(failure["lose_redundancy"]) for failure in failures} == {tuple(range(1, 13))}
    assert not any(failure["lose_contact"] for failure in failures)


def test_a_long_network_names_who_loses_contact_and_offers_ldt(railbench):
    result = checked(railbench, "far")
    assert (result["ok"], result["ldt_would_do"]) == (False, True)
    lost = {failure["failure"]: failure["lose_contact"] for failure in result["failures"]}
    assert lost["cable:1"][:6] == [1, 2, 3, 4, 5, 6]  # both ways are then the long way round
    assert lost["AR"] == []
    assert "LDT would meet it" in railbench("ssi", "check", "far")[1]
    assert "would not meet it" in railbench("ssi", "check", "far", "--set", "km_us=50")[1]


def test_unequal_carriers_collide_though_the_deadline_is_met(railbench):
    Path("n.toml").write_text(
        'room = [{name = "A", link = "ldt", tfms = [9]}]\nreturn = {link = "ldt", carrier_ms = 3.7}'
    )
    (tfm,) = checked(railbench, "n.toml")["tfms"]
    assert (tfm["collides"], tfm["late"], tfm["difference_ms"]) == (True, [], 3.7)
    code, out, _ = railbench("ssi", "simulate", "n.toml")
    assert code == 1
    assert "command 9 meets reply 9 on BS, at A" in out
    assert railbench("ssi", "simulate", "n.toml", "--fail", "bs")[0] == 0


def random_network(random):
    addresses = random.sample(range(1, 64), 12)
    rooms = [
        {"name": f"R{n}", "km": round(random.uniform(0, 22), 1), "tfms": addresses[2 * n :][:2]}
        for n in range(random.randint(1, 6))
    ]
    values = {"room": rooms}
    if random.random() < 0.5:
        values["return"] = {}
        for span in (rooms[0], values["return"]):
            span |= {"link": "ldt", "carrier_ms": round(random.uniform(0, 6), 2)}
    return make_network(values)


def test_the_simulation_agrees_with_the_check_on_random_networks():
    random, verdicts = Random(7), set()
    for _ in range(120):
        network = random_network(random)
        check = Check(network)
        for failure in (HEALTHY, *random.sample(list(network.failures()), 3)):
            run = Simulation(network, failure)
            for timing in check.timings_after(failure):
                address = timing.address
                own = {Telegram("command", address), Telegram("reply", address)}
                room = network.tfms[address]
                clashes = [c for c in run.collisions if c.telegrams == own and c.room == room]
                assert bool(clashes) == timing.collides
                verdicts.add(timing.verdict.split(" on ")[0])
                if not timing.collides:
                    origin = address * run.period_ns
                    replies = {loop: (t - origin) / 1e6 for loop, t in run.replies(address).items()}
                    assert replies == pytest.approx(timing.reply_ms, abs=1e-5)
                    assert run.late(address) == timing.late
        assert check.is_sound == (not incidents(Simulation(network)))
    assert len(verdicts) == 5


@pytest.mark.parametrize(
    ("rooms", "words"),
    [
        ('{name="A", km=1, tfms=[7]}, {name="B", km=1, tfms=[7]}', "B: duplicate TFM address 7"),
        ('{name="A", km=1, tfms=[0]}', "room A: TFM address 0 is outside 1-63"),
        ('{name="A", km=1, tfms=[64]}', "room A: TFM address 64 is outside 1-63"),
        ('{name="A", km=1, tfms=[1]}, {name="A", km=1}', "room A: duplicate name"),
        ('{name="A", tfms=[1]}', "room A: missing key `km`"),
        ('{name="A", km=-1, tfms=[1]}', "room 1: km"),
        ('{name="A", km=nan, tfms=[1]}', "room 1: km"),
        ('{name="A", link="radio", tfms=[1]}', "expected one of odlm, ldt"),
        ('{name="A", link="ldt", tfms=[1]}', "say how the loop comes back"),
        ('{name="A", km=1}', "no room has any"),
    ],
)
def test_a_bad_network_is_refused_by_name(refused, rooms, words):
    Path("n.toml").write_text(f"room = [{rooms}]")
    assert words in refused("ssi", "check", "n.toml")


@pytest.mark.parametrize("setting", ["km=5", "km_us=fast", "km_us=0", "km_us=inf"])
def test_a_bad_parameter_is_refused(refused, setting):
    assert "--set" in refused("ssi", "limits", "--set", setting)


def test_the_report_draws_the_loops_and_each_exchange(railbench, page):
    Path("n.toml").write_text(
        'room = [{name = "<b>역</b>", km = 2, tfms = [1]}, {name = "B", km = 55, tfms = [40]}]',
        "utf-8",
    )
    assert railbench("ssi", "simulate", "n.toml", "--fail", "AR:1", "--report", "r.html")[0] == 1
    page.goto(Path("r.html").resolve().as_uri())
    assert page.inner_text("#verdict") == "not sound"
    assert page.locator("#loops path.cut").count() == 1
    expect(page.locator("#loops")).to_contain_text("<b>역</b>")
    expect(page.locator("#incidents")).to_contain_text("reply 1 is")
    expect(page.locator("#tfm-40")).to_be_hidden()
    page.click("#cycle g[data-address='40'] rect")
    expect(page.locator("#tfm-40")).to_be_visible()


def test_the_major_cycle_is_64_commands_however_few_tfms_there_are(railbench):
    found = limits(railbench)
    assert (found["odlm_major_cycle_ms"], found["ldt_major_cycle_ms"]) == (572.8, 822.4)
    assert limits(railbench, "--set", "ldt_period_ms=15")["ldt_major_cycle_ms"] == 960
    for name, figures in (("line", [572.8, 17.9, 1145.6]), ("ldt", [822.4, 25.7, 1644.8])):
        result = checked(railbench, name)
        keys = ("major_cycle_ms", "unnoticed_ms", "longest_command_gap_ms")
        assert [result[key] for key in keys] == figures
    assert "at least 822.4 ms" in railbench("ssi", "check", "ldt")[1]
    run = Simulation(make_network(line_of(1)), Failure(("BS",)), 0)
    assert run.replies(1, 2)["AR"] - run.replies(1, 1)["AR"] == 572_800_000


def test_the_papers_40_km_is_from_the_first_room_and_our_43_from_the_ssi(railbench):
    found = limits(railbench)
    assert (round(found["odlm_stretch_km"], 2), found["odlm_farthest_room_km"]) == (39.8, 43)
    for rooms, long_way_ms in ((27, 0.451), (28, 0.467)):
        network = make_network(line_of(rooms))
        assert Check(network).timings[0].command_ms["BS"] == long_way_ms
        assert bool(incidents(Simulation(network))) == (rooms == 28)
    farther = limits(railbench, "--first-km", 10)
    assert farther["odlm_farthest_room_km"] > 43
    assert farther["odlm_stretch_km"] < 39.8
    repeated = limits(railbench, "--set", "room_us=2")
    assert (repeated["odlm_rooms"], repeated["odlm_farthest_room_km"]) == (25, 40)


def test_a_tfm_reads_the_loops_in_turn_and_then_keeps_to_the_better():
    run = Simulation(make_network(line_of(2)), Failure(("AR",)), 1100)
    assert [run.listened[1 + 64 * cycle] for cycle in range(4)] == ["AR", "BS", "BS", "BS"]
    assert not run.missed()


def test_a_cut_costs_a_command_only_just_before_it():
    network = make_network({"room": [{"name": "A", "km": 4, "tfms": [10]}]})
    costly = [ms for ms in range(60, 100) if Simulation(network, Failure(("AR",), 0), ms).missed()]
    assert costly == list(range(72, 90))  # after command 8 at 71.6 ms, up to its own at 89.5
    assert not Simulation(network, Failure(("BS",), 1), 80).missed()  # not that loop's turn
    assert Simulation(network, Failure(("BS",), 1), 80 + 572.8).missed()


def test_the_check_names_the_tfms_that_a_new_cut_can_cost_one_command():
    random, count = Random(3), 0
    while count < 8:
        network = random_network(random)
        if not (check := Check(network)).is_sound:
            continue
        count += 1
        outcome, address = random.choice(check.outcomes), random.choice(list(network.tfms))
        losers = set()
        for cycle in (0, 1):
            at_ms = (64 * cycle + address - 0.1) * network.period_ms
            run = Simulation(network, outcome.failure, at_ms)
            missed = run.missed()
            assert len({command.address for command in missed}) == len(missed)
            assert all(run.replies(c.address, c.cycle + 1) for c in missed)
            losers |= {command.address for command in missed}
        assert losers <= set(outcome.may_miss_a_command)
        assert (address in losers) == (address in outcome.may_miss_a_command)


def test_a_timed_failure_lists_the_commands_missed(railbench, refused):
    command = ("ssi", "simulate", "line", "--fail", "AR:1")
    assert railbench(*command)[0] == 0
    code, out, _ = railbench(*command, "--at-ms", 40, "--json", "--report", "r.html")
    assert code == 1
    assert [(i["kind"], i["addresses"]) for i in json.loads(out)] == [
        ("missed", [5]),
        ("missed", [6]),
    ]
    assert "TFM 5 misses its command while it reads AR" in Path("r.html").read_text("utf-8")
    assert "less than 1145.6" in refused(*command, "--at-ms", 2000)
    assert "give --fail" in refused("ssi", "simulate", "line", "--at-ms", 1)
