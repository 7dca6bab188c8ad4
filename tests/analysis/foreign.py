"""Streams in other people's framings, made without the product's codec. Each yields its frames."""

import random
from functools import reduce
from itertools import accumulate
from operator import xor

from anycrc import CRC, Model

X25, MODBUS, ARC = Model("CRC16-IBM-SDLC"), Model("CRC16-MODBUS"), Model("CRC16-ARC")
DNP, MCRF, CRC32 = Model("CRC16-DNP"), Model("CRC16-MCRF4XX"), Model("CRC32-ISO-HDLC")


def low_first(crc, data, size=2):
    return crc.calc(data).to_bytes(size, "little")


def escaped(data, special, escape=0x7D):
    return b"".join(bytes([escape, b ^ 0x20] if b in special else [b]) for b in data)


def payload(chance, least=2, most=24):
    """Like measurements: many zeros and small numbers, and some bytes of any value."""
    size = chance.randint(least, most)
    return bytes(chance.choice([0, chance.randrange(8), *chance.randbytes(2)]) for _ in range(size))


def ppp(chance, n):
    body = b"\xff\3" + chance.choice([b"\xc0\x21", b"\0\x21"]) + payload(chance)
    return b"~" + escaped(body + low_first(X25, body), {0x7D, 0x7E, *range(32)}) + b"~"


def hdlc_with_one_flag(chance, n):
    body = bytes([chance.choice([1, 3]), n % 8 << 1]) + payload(chance)
    return escaped(body + low_first(X25, body), b"}~") + b"~"


def slip(chance, n):
    body = b"\x45" + chance.randbytes(chance.randint(8, 60))
    return body.replace(b"\xdb", b"\xdb\xdd").replace(b"\xc0", b"\xdb\xdc") + b"\xc0"


def slip_with_crc32(chance, n):
    body = payload(chance, 6, 40)
    body += low_first(CRC32, body, 4)
    return b"\xc0" + body.replace(b"\xdb", b"\xdb\xdd").replace(b"\xc0", b"\xdb\xdc") + b"\xc0"


def df1(chance, n):
    body = bytes([n % 2, 1 - n % 2, 0x0F | n % 2 << 6, 0, n // 2 % 256]) + payload(chance)
    return b"\x10\2" + body.replace(b"\x10", b"\x10\x10") + b"\x10\3" + bytes([-sum(body) % 256])


def df1_with_crc(chance, n):
    body = bytes([n % 2, 1 - n % 2, 6, 0, n // 2 % 256]) + payload(chance)
    return b"\x10\2" + body.replace(b"\x10", b"\x10\x10") + b"\x10\3" + low_first(ARC, body + b"\3")


def dle_with_no_check(chance, n):
    body = bytes([chance.choice([0x41, 0x46, 0x6D, 0x8F])]) + payload(chance)
    return b"\x10" + body.replace(b"\x10", b"\x10\x10") + b"\x10\3"


def mstp(chance, n):
    data = payload(chance, 6) * (chance.random() < 0.3)
    kind = 6 if data else chance.choice([0, 0, 1])
    header = bytes([kind, chance.randrange(12) if kind else (n + 1) % 4, n % 4, 0, len(data)])
    check = low_first(CRC(8, 0x81, 0xFF, True, True, 0xFF), header, 1)
    return b"\x55\xff" + header + check + (data and data + low_first(X25, data))


def mavlink(chance, n):
    """Its CRC also covers a byte that is not sent, so only the length can frame it."""
    kind, size = chance.choice([(0, 9), (30, 28), (33, 28), (24, 30), (1, 31), (74, 20)])
    body = bytes([size, n % 256, 1, 1, kind]) + payload(chance, size, size)
    return b"\xfe" + body + low_first(MCRF, body + bytes([kind * 7 % 251 + 1]))


def nmea(chance, n):
    fields = [f"{chance.random() * 999:.2f}" for _ in range(chance.randint(2, 7))]
    body = ",".join([chance.choice(["GPGGA", "GPRMC", "GPVTG"]), *fields]).encode()
    return b"$%s*%02X\r\n" % (body, reduce(xor, body))


def dnp3(chance, n):
    data = payload(chance, 3, 40) * (chance.random() < 0.8)
    ends = (b"\xc4\x0a\0\1\0", b"\x44\1\0\x0a\0")[n % 2]
    blocks = [b"\5\x64" + bytes([5 + len(data)]) + ends]
    blocks += [data[at : at + 16] for at in range(0, len(data), 16)]
    return b"".join(block + low_first(DNP, block) for block in blocks)


def xbee(chance, n):
    body = bytes([chance.choice([0x90, 0x8B, 0x10]), n % 256]) + payload(chance)
    return b"~" + escaped(len(body).to_bytes(2) + body + bytes([~sum(body) % 256]), b"}~\x11\x13")


def mbus(chance, n):
    body = bytes([chance.choice([8, 0x53]), chance.randint(1, 3), 0x72]) + payload(chance)
    return bytes([0x68, len(body), len(body), 0x68, *body, sum(body) % 256, 0x16])


def dlt645(chance, n):
    data = bytes((byte + 0x33) % 256 for byte in payload(chance, 4, 12))
    body = b"\x68\x12\x90\x78\x56\x34\x12\x68" + bytes([0x11 | n % 2 << 7, len(data)]) + data
    return body + bytes([sum(body) % 256, 0x16])


def ld2410(chance, n):
    data = b"\2\xaa" + payload(chance, *chance.choice([(9, 9), (31, 31)])) + b"\x55\0"
    return b"\xf4\xf3\xf2\xf1" + len(data).to_bytes(2, "little") + data + b"\xf8\xf7\xf6\xf5"


def wallpad_of_one_size(chance, n):
    body = b"\x30" + bytes([chance.choice([0xBC, 0xDC]), 0]) + payload(chance, 13, 13)
    return b"\xaa\x55" + body + bytes([sum(body) % 256]) + b"\r\r"


def wallpad_with_high_heads(chance, n):
    body = bytes(
        [chance.choice(b"\xa1\xa5\xac\xb0\xc2"), *(b % 128 for b in payload(chance, 2, 6))]
    )
    return body + bytes([reduce(xor, body) % 128])


def wallpad_with_no_marks(chance, n):
    body = bytes([chance.choice(b"\x30\xb0\x31\xb1\x02\x82"), *payload(chance, 2, 2), 0, 0, 0, 0])
    return body + bytes([sum(body) % 256])


def ascii_with_bcc(chance, n):
    body = b"%02dRD%d\3" % (chance.randint(1, 4), chance.randrange(10 ** chance.randint(1, 8)))
    return b"\2" + body + bytes([reduce(xor, body)])


def modbus(chance, n):
    data = payload(chance, 4, 4) if n % 2 else b"\x08" + payload(chance, 8, 8)
    body = bytes([1 + n // 2 % 3, chance.choice([3, 4])]) + data
    return body + low_first(MODBUS, body)


def ubx(chance, n):
    data = payload(chance, *chance.choice([(4, 60), (4, 60), (250, 400)]))
    body = bytes([1, chance.choice([2, 7, 0x35])]) + len(data).to_bytes(2, "little") + data
    return b"\xb5\x62" + body + bytes([sum(body) % 256, sum(accumulate(body)) % 256])


def length_with_flags(chance, n):
    data = payload(chance)
    body = bytes([chance.randrange(4) << 6 | len(data)]) + data
    return b"\xa5" + body + low_first(CRC(16, 0x2F15, 0x1234, False, False, 0), body)


def mbus_poll(chance, n):
    body = bytes([0x5B, 1 + n % 5])
    return bytes([0x10, *body, sum(body) % 256, 0x16])


def r3964(chance, n):
    """Its check covers the doubled bytes."""
    body = bytes([chance.randint(1, 4)]) + chance.randbytes(chance.randint(5, 60))
    body = body.replace(b"\x10", b"\x10\x10") + b"\x10\3"
    return b"\2" + body + bytes([reduce(xor, body)])


def slip_with_two_flags(chance, n):
    return b"\xc0" + slip(chance, n)


def nmea_of_one_sentence(chance, n):
    fields = 120000 + n, chance.randrange(1000), chance.randrange(2000)
    body = b"GPGGA,%06d,4807.%03d,N,%d" % fields
    return b"$%s*%02X\r\n" % (body, reduce(xor, body))


def mavlink_of_three_sizes(chance, n):
    kind, size = chance.choice([(0, 9), (30, 28), (1, 31)])
    body = bytes([size, n % 256, 1, 1, kind]) + chance.randbytes(size)
    return b"\xfe" + body + low_first(MCRF, body + bytes([kind + 50]))


def sml(chance, n):
    data = b"\x76" + chance.randbytes(chance.randint(20, 60))
    padding = -len(data) % 4
    body = b"\x1b" * 4 + b"\1" * 4 + data + bytes(padding) + b"\x1b" * 4 + bytes([0x1A, padding])
    return body + low_first(X25, body)


def length_in_words(chance, n):
    words = chance.randint(1, 12)
    body = b"\xa5\x5a" + bytes([words]) + chance.randbytes(2 * words)
    return body + low_first(MODBUS, body)


MAKERS = (
    *(ppp, hdlc_with_one_flag, slip, slip_with_crc32, df1, df1_with_crc, dle_with_no_check, mstp),
    *(mavlink, nmea, dnp3, xbee, mbus, dlt645, ld2410, wallpad_of_one_size, ascii_with_bcc),
    *(wallpad_with_high_heads, wallpad_with_no_marks, modbus, ubx, length_with_flags),
)


def frames_of(maker, number, seed=0):
    chance = random.Random(seed)
    return [maker(chance, n) for n in range(number)]


def worn(frames, seed=0):
    """The stream with its first frame cut and one in fifty damaged, and the frames left whole."""
    chance, parts = random.Random(seed), [frames[0][len(frames[0]) // 2 :]]
    for n, frame in enumerate(frames[1:]):
        at = chance.randrange(len(frame))
        flipped = frame[:at] + bytes([frame[at] ^ 1 << chance.randrange(7)]) + frame[at + 1 :]
        parts.append(flipped if n % 50 == 25 else frame)
    return b"".join(parts), [a for a, b in zip(frames, parts, strict=True) if a == b]
