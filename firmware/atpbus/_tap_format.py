"""What a tap sends to the PC. Records are frames, to share the bus's codec:

A5 | LEN | SEQ | KIND | time (4, microsecond ticks) | body | CRC | CRC | 5A
"""

FRAMING = {
    "frame": {"layout": "start length seq type data check end", "start": 0xA5, "end": 0x5A},
    "length": {"extra": -2},
    "check": {"kind": "crc", "polynomial": 0x8005},
}
BODY = 8  # where the body starts
LONGEST_BODY = 241

HELLO = 1  # the line's settings as JSON, four times a second
BYTES = 2  # back to back on the line; the time is the start of the first
LATE_BYTES = 3  # the tap was kept from looking, so they may be older than the time says
OVERFLOW = 4  # bytes may have been lost
