"""Random profiles in the second format, and the framings of some real protocols."""

import random

import tomlkit
from anycrc import models

CRCS = sorted(
    (model.width, model.poly, model.init, model.refin, model.xorout)
    for model in models.values()
    if model.width in (8, 16, 32) and model.refin == model.refout
)
MODBUS = {"kind": "crc", "polynomial": 0x8005, "initial": 0xFFFF, "reflected": True}
LOW_FIRST = {"byte_order": "little"}

# Each with frames from its specification, and the data in the last of them.
KNOWN = {
    "hdlc": (
        {
            "frame": {"layout": "start dst type data check end", "start": "7E", "end": "7E"},
            "stuffing": {"kind": "xor", "escape": 0x7D, "also": "00-1F"},
            "check": {**MODBUS, **LOW_FIRST, "polynomial": 0x1021, "final_xor": 0xFFFF},
        },
        "7eff7d23c0217d217d217d207d24d1b57e",  # a PPP Configure-Request
        "c02101010004",
    ),
    "slip": (
        {
            "frame": {"layout": "data end", "end": "C0"},
            "stuffing": {"kind": "table", "escape": 0xDB, "bytes": "C0 DB", "codes": "DC DD"},
        },
        "01dbdc02dbddc0",
        "01c002db",
    ),
    "modbus": (
        {
            "frame": {"layout": "dst type data check", "silence_chars": 3.5},
            "check": MODBUS | LOW_FIRST,
        },
        "1103006b00037687",
        "006b0003",
    ),
    "ubx": (
        {
            "frame": {"layout": "start type any length data check", "start": "B5 62"},
            "length": {"size": 2, **LOW_FIRST},
            "check": {"kind": "fletcher", "modulus": 256, **LOW_FIRST},
        },
        "b56206000100010822",  # a poll of CFG-PRT
        "01",
    ),
    "df1": (
        {
            "frame": {"layout": "start dst src data end check", "start": "10 02", "end": "10 03"},
            "stuffing": {"kind": "double", "escape": 0x10},
            "check": {"kind": "sum", "negated": True, "end_bytes": 0},
        },
        "100208090600101004031003d2",
        "0600100403",
    ),
    "mstp": (
        {
            "frame": {
                "layout": "start type dst src length header_check data check",
                "start": "55 FF",
            },
            "length": {"size": 2},
            "header_check": {
                **{"kind": "crc", "bits": 8, "polynomial": 0x81, "reflected": True},
                **{"initial": 0xFF, "final_xor": 0xFF},
            },
            "check": {
                **{**MODBUS, **LOW_FIRST, "polynomial": 0x1021, "final_xor": 0xFFFF},
                **{"from": "data", "without_data": "absent"},
            },
        },
        "55ff00100500008c",  # a token
        "",
    ),
    "xbee": (
        {
            "frame": {"layout": "start length type data check", "start": "7E"},
            "length": {"size": 2, "extra": 1},
            "stuffing": {"kind": "xor", "escape": 0x7D, "also": "11 13"},
            "check": {"kind": "sum", "final_xor": 0xFF, "from": "type"},
        },
        "7e0002237d31cb",
        "11",
    ),
}


def random_check(chance, kinds=("crc", "crc", "crc", "xor", "sum", "fletcher")):
    check = {"kind": (kind := chance.choice(kinds)), "byte_order": chance.choice(["big", "little"])}
    if kind == "crc":
        keys = ("bits", "polynomial", "initial", "reflected", "final_xor")
        width = chance.choice([8, 16, 16, 32])
        check |= zip(keys, chance.choice([crc for crc in CRCS if crc[0] == width]), strict=True)
    elif kind == "sum":
        check |= {"bits": chance.choice([8, 16]), "negated": chance.random() < 0.4}
    elif kind == "fletcher":
        check["modulus"] = chance.choice([255, 256])
    elif chance.random() < 0.3:
        check["final_xor"] = 0xFF
    return check


def random_profile(seed, link="bus"):
    """One that a node can play, with its own codes."""
    chance = random.Random(seed)
    a, b, c, escape = (f"{byte:02X}" for byte in chance.sample(range(1, 256), 4))
    stuffing = chance.choice([None, None, None, "double", "zero", "xor"])
    frame = {
        "start": chance.choice([a, a, f"{a} {b}"]),
        "end": chance.choice([c, c, f"{c} {b}", ""]),
    }
    profile = {"format": 2, "link": link, "frame": frame}
    if stuffing:
        profile["stuffing"] = {"kind": stuffing, "escape": int(escape, 16)}
        if stuffing == "xor":
            frame |= {"start": a, "end": chance.choice([a, c, ""])}
            taken = {int(byte, 16) for byte in (a, c, escape)}
            xors = (x for x in (0x20, 0x40, 0x80, 0x55, 0x0F) if not {t ^ x for t in taken} & taken)
            profile["stuffing"]["xor"] = next(xors)
        else:
            frame |= {"start": f"{escape} {a}", "end": chance.choice([f"{escape} {c}"] * 3 + [""])}
    has_length = not frame["end"] or chance.random() < (0.3 if stuffing else 0.85)
    has_check = not ((has_length and frame["end"]) or stuffing) or chance.random() < 0.9

    header = ["type", *["seq"] * (chance.random() < 0.85), *["length"] * has_length]
    if link == "bus":
        header += ["dst", *["src"] * (chance.random() < 0.85)]
    header += chance.choice([[], [], [], ["any"], [f"{chance.randrange(256):02X}"]])
    chance.shuffle(header)
    if has_length:
        profile["length"] = length = {
            "size": chance.choice([1, 1, 2]),
            "extra": chance.randint(0, 4),
        }
        length["byte_order"] = chance.choice(["big", "little"])
        if length["size"] == 2 and chance.random() < 0.3:
            length |= {"mask": 0x0FFF, "flags": 0xA000}
    if chance.random() < 0.15:
        header.append("header_check")
        profile["header_check"] = random_check(chance, ("crc", "xor", "sum"))
    trailer = ["check"] * has_check + ["end"] * bool(frame["end"])
    if has_check:
        # A weak check cannot tell an end mark in the data from the real one.
        kinds = (
            ("crc", "crc", "crc", "xor", "sum", "fletcher")
            if has_length or stuffing
            else ("fletcher",)
        )
        profile["check"] = check = random_check(chance, kinds)
        check["from"] = chance.choice(["start", header[0], header[0]])
        if frame["end"] not in ("", frame["start"]) and chance.random() < 0.3:
            trailer.reverse()
            check["end_bytes"] = chance.randint(0, len(frame["end"].split()))
        if stuffing and chance.random() < 0.15:
            check["stuffed"] = True
    if not frame["end"]:
        del frame["end"]
    frame["layout"] = " ".join(["start", *header, "data", *trailer])
    if link == "bus":
        profile["types"] = dict(
            zip(("bp", "cr", "cc", "dt"), chance.sample(range(256), 4), strict=True)
        )
        codes = sorted(chance.sample(range(256), 4))
        profile["addresses"] = dict(zip(("atp1", "atp2", "mmi1", "mmi2"), codes, strict=True))
    return profile


def write_profile(path, profile):
    path.write_text(tomlkit.dumps(profile))
    return str(path)
