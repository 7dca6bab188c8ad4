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
# The last two are a PIO tap's, and hold words of four bytes, lowest first.
# A word for each character. Its low ten bits are those that followed the start bit, up to the
# first stop bit. The rest is the microseconds from the record's time to its start.
CHARS = 5
# A word for each of the latest pulses, a low one first, and then a byte with the line's level.
# A count of n is 2 * n + STOPWATCH_LOSS clocks.
PULSES = 6
STOPWATCH_HZ = 12_500_000
STOPWATCH_LOSS = 6
