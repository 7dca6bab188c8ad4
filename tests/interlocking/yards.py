"""Generated layouts. `python -m tests.interlocking.yards` prints the example `large`."""

import tomlkit

LINES = 6


def generated_yard(throats):
    """Parallel lines of berths, with a ladder of crossovers each way between one and the next."""
    values = {"name": "Generated yard", "links": [], "pairs": []}
    values |= {"tracks": {}, "signals": {}, "destinations": {}}
    last = {}

    def extend(line, track, entry="C", **keys):
        values["tracks"][track] = keys
        if line in last:
            values["links"].append([".".join(last[line]), f"{track}.{entry}"])
        last[line] = track, "N" if entry == "C" else "C"

    def signal(name, line, track, end):
        kind = "home" if line < 2 else "starting" if line < 4 else "shunt"
        values["signals"][name] = {"track": track, "end": end, "kind": kind}

    for throat in range(throats + 1):
        for line in range(LINES):
            if throat:
                signal(f"{throat}{line}L", line, *last[line])
            extend(line, f"M{throat}{line}T")
            values["destinations"][f"M{throat}{line}P"] = {"track": f"M{throat}{line}T"}
        rungs = [(n, n + 1) for n in range(LINES - 1)] + [
            (n, n - 1) for n in range(LINES - 1, 0, -1)
        ]
        for number, (leaves, joins) in enumerate(rungs if throat < throats else []):
            a, b = (f"{throat + 1}{number}{letter}" for letter in "AB")
            for line, point, entry in ((leaves, a, "C"), (joins, b, "N")):
                if last[line][0].startswith("M"):
                    signal(f"{throat}{line}R", line, f"{point}T", entry)
                extend(line, f"{point}T", entry, point=point)
            values["links"].append([f"{a}T.R", f"{b}T.R"])
            values["pairs"].append([a, b])
    return values


def as_toml(values):
    lines = [
        "# Generated: six lines, three throats of paired crossovers.",
        f'name = "{values["name"]}"',
    ]
    for key in ("links", "pairs"):
        lines += [
            f"{key} = [",
            *(f"  {tomlkit.item(pair).as_string()}," for pair in values[key]),
            "]",
        ]
    for key in ("tracks", "signals", "destinations"):
        lines += ["", f"[{key}]"]
        for name, keys in values[key].items():
            lines.append(f"{name} = {{" + ", ".join(f'{k} = "{v}"' for k, v in keys.items()) + "}")
    return "\n".join(lines) + "\n"


def random_layout(chance):
    """Ends joined at random, and so with loops of every kind."""
    names = [f"T{n}" for n in range(chance.randint(2, 11))]
    tracks = {name: {"point": f"P{name}"} if chance.random() < 0.7 else {} for name in names}
    ends = [(name, leg) for name in names for leg in ("CNR" if tracks[name] else "CN")]
    points = [track["point"] for track in tracks.values() if track]
    signals = {
        f"S{n}": {"track": track, "end": end, "kind": chance.choice(["home", "shunt"])}
        for n, (track, end) in enumerate(chance.sample(ends, 4))
    }
    kinds = ["main", "shunt", "common", "common"]
    destinations = {
        f"D{n}": {"track": track, "kind": chance.choice(kinds)} | chance.choice([{}, {"end": end}])
        for n, (track, end) in enumerate(chance.sample(ends, 3))
    }
    chance.shuffle(ends)
    chance.shuffle(points)
    return {
        "tracks": tracks,
        "links": [[".".join(a), ".".join(b)] for a, b in zip(ends[::2], ends[1::2], strict=False)],
        "pairs": [points[:2]] if len(points) > 1 else [],
        "signals": signals,
        "destinations": destinations,
    }


def planar_layout(chance):
    """Built from left to right, with junctions only between lines that lie side by side."""
    tracks, links = {}, []

    def add(after, entry="C", is_point=False):
        tracks[name := f"T{len(tracks)}"] = {"point": f"P{len(tracks)}"} if is_point else {}
        links.extend([[after, f"{name}.{entry}"]] if after else [])
        return name

    ends = [add(None) + ".N" for _ in range(chance.randint(1, 3))]
    for _ in range(chance.randint(5, 25)):
        at, roll = chance.randrange(len(ends)), chance.random()
        beside = [each for each in (at - 1, at + 1) if 0 <= each < len(ends)]
        if roll < 0.35 or not beside:
            point = add(ends[at], is_point=True)
            ends[at : at + 1] = chance.sample([f"{point}.N", add(f"{point}.R") + ".N"], 2)
        elif roll < 0.85:
            point = add(ends[other := chance.choice(beside)], "N", is_point=True)
            ends[other] = f"{point}.C"
            if roll < 0.6:
                links.append([ends.pop(at), f"{point}.R"])
            else:
                start = add(ends[at], is_point=True)
                links.append([f"{start}.R", f"{point}.R"])
                ends[at] = f"{start}.N"
        elif roll < 0.93:
            del ends[at]
        else:
            ends.insert(at, add(None) + ".N")
    return {"tracks": dict(chance.sample([*tracks.items()], len(tracks))), "links": links}


if __name__ == "__main__":
    print(as_toml(generated_yard(3)), end="")
