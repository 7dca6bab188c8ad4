#!/usr/bin/env python3
"""An ATP and an MMI written from the paper and the frame layout alone, on a serial port.

    paper_devices.py mmi PORT -o quiet,noseq --delay 102
    paper_devices.py atp PORT -o linkseq --period 200 --first 0 --misses 5

Lawful variants of -o: quiet, noseq, linkseq, sharedseq, regrace, crgap.
Faulty ones: hung, nocrc, badcrc, nodrop, nosleep, wrongdst, atp1only, anycr, anysrc, anycc, never2.
--delay is the MMI's wait after BP, --period the ATP's cycle and --first its wait after CC, in ms.

It shares no code with railbench, so that it cannot share a misreading of the paper.
"""

import argparse
import select
import time
from typing import NamedTuple

BP, CR, CC, DT = 0xB0, 0xC0, 0xC1, 0xD0
ATP1, ATP2, MMI1, MMI2 = 0x11, 0x12, 0x21, 0x22
BAUD = 38400
EMPTY_FRAME = 9 * 10 / BAUD
PAUSE = 0.008  # that ends a false start of frame


class Frame(NamedTuple):
    seq: int
    type: int
    dst: int
    src: int
    payload: bytes


def crc(data):
    value = 0
    for byte in data:
        value ^= byte << 8
        for _ in range(8):
            value = ((value << 1) ^ (0x8005 if value & 0x8000 else 0)) & 0xFFFF
    return value.to_bytes(2, "big")


def encode(frame):
    body = bytes([len(frame.payload) + 2, *frame[:4]]) + frame.payload
    return b"\x02" + body + crc(body) + b"\x03"


class Device:
    """Free of I/O. `run` yields the time at which to wake it, and is sent the bytes that came."""

    address = 0

    def __init__(self, options, now, write):
        self.options = options
        self.variants = options.o.split(",")
        self.payload = bytes.fromhex(options.payload)
        self.received = []  # payloads
        self.now = now
        self.seq = 0
        self._write = write
        self._held = b""
        self._heard_at = 0

    def send(self, kind, dst, payload=b""):
        seq = 0 if "noseq" in self.variants else self.seq % 256
        data = encode(Frame(seq, kind, dst, self.address, payload))
        self.seq += 1
        if "badcrc" in self.variants and kind == DT and self.seq % 10 == 0:
            data = data[:-2] + bytes([data[-2] ^ 1]) + data[-1:]
        self._write(data)

    def accept(self, payload):
        self.received.append(payload)
        if self.options.v:
            print("rx", payload.hex(), flush=True)

    def listen(self, until):
        """The frames in the next bytes to come."""
        if data := (yield min(until, self.now() + PAUSE) if self._held else until):
            self._held += data
            self._heard_at = self.now()
        frames = list(self._take_frames())
        for frame in frames:
            if "sharedseq" in self.variants and frame.src != self.address:
                self.seq = frame.seq + 1
        return frames

    def sleep(self, until):
        while self.now() < until:
            yield from self.listen(until)

    def _take_frames(self):
        while held := self._held:
            size = held[1] + 7 if held[1:] else 9
            if held[0] == 2 and len(held) < size and self.now() - self._heard_at < PAUSE:
                return
            is_shaped = held[0] == 2 and 9 <= size <= len(held) and held[size - 1] == 3
            data = held[:size]
            if is_shaped and ("nocrc" in self.variants or crc(data[1:-3]) == data[-3:-1]):
                self._held = held[size:]
                yield Frame(*data[2:6], data[6:-3])
            else:
                self._held = held[1:]


class Mmi(Device):
    address = MMI1
    peer = None
    due = None  # when its slot opens
    dead = 0  # when the link drops

    def run(self):
        slots = 0
        while True:
            for frame in (yield from self.listen(self.due or self.now() + 1)):
                self._drop_if_dead()
                self._hear(frame)
            self._drop_if_dead()
            if self.due and self.now() >= self.due:
                self.due = None
                slots += 1
                if not ("hung" in self.variants or ("quiet" in self.variants and slots % 10)):
                    self.send(DT, ATP2 if "wrongdst" in self.variants else self.peer, self.payload)

    def _drop_if_dead(self):
        if self.now() > self.dead:
            self.peer = self.due = None

    def _keep_link(self, seconds):
        self.dead = self.now() + (5 if "nodrop" in self.variants else seconds)

    def _hear(self, frame):
        variants, is_ours = self.variants, frame.dst == self.address
        if frame.type == CR and is_ours and (frame.src in (ATP1, ATP2) or "anycr" in variants):
            if "linkseq" in variants:
                self.seq = 0
            if frame.src == ATP1 or "atp1only" not in variants:
                self.send(CC, frame.src)
                self.peer, self.due = frame.src, None
                self._keep_link(0.1 + EMPTY_FRAME)
        elif frame.type == CR and "nosleep" not in variants:
            self.peer = self.due = None
        elif self.peer and is_ours and (frame.src == self.peer or "anysrc" in variants):
            if frame.type == BP:
                self.due = self.now() + self.options.delay / 1000
                self._keep_link(0.3)
            elif frame.type == DT:
                self.dead = max(self.dead, self.now() + 0.295)
                self.accept(frame.payload)


class Atp(Device):
    address = ATP1

    def run(self):
        yield from self.sleep(self.now() + 0.3)
        grace = self.options.grace
        while True:
            peer = yield from self._call(self.now() + grace)
            if "linkseq" in self.variants:
                self.seq = 0
            yield from self._serve(peer)
            if "regrace" not in self.variants:
                grace = 0

    def _call(self, grace_end):
        calls, due = 0, self.now()
        while True:
            is_first = self.now() < grace_end or calls % 2 or "never2" in self.variants
            callee = MMI1 if is_first else MMI2
            calls += 1
            self.send(CR, callee)
            due += 0.1 + EMPTY_FRAME * ("crgap" in self.variants)
            while self.now() < due:
                for frame in (yield from self.listen(due)):
                    is_callee = frame.src == callee or "anycc" in self.variants
                    if frame.type == CC and frame.dst == self.address and is_callee:
                        return frame.src

    def _serve(self, peer):
        misses, due = 0, self.now() + self.options.first / 1000
        yield from self.sleep(due)
        while misses < self.options.misses:
            self.send(BP, peer)
            self.send(DT, peer, self.payload)
            due += self.options.period / 1000
            misses += 1
            while self.now() < due:
                for frame in (yield from self.listen(due)):
                    if frame.type == DT and frame.src == peer:
                        misses = 0
                        self.accept(frame.payload)


ROLES = {"atp": Atp, "mmi": Mmi}


def parse(arguments=None):
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("role", choices=ROLES)
    parser.add_argument("port")
    parser.add_argument("-o", default="")
    parser.add_argument("-v", action="store_true", help="print the payloads that come")
    numbers = {"seconds": 60, "delay": 102, "grace": 120, "first": 0, "period": 200, "misses": 3}
    for name, default in numbers.items():
        parser.add_argument(f"--{name}", type=float, default=default)
    parser.add_argument("--payload", default="5a0102")
    return parser.parse_args(arguments)


def main():
    import serial

    options, now = parse(), time.monotonic
    with serial.Serial(options.port, BAUD, timeout=0) as port:
        port.reset_input_buffer()
        steps = ROLES[options.role](options, now, port.write).run()
        end, due = now() + options.seconds, next(steps)
        while now() < end:
            select.select([port], [], [], max(0, min(due, end) - now()))
            due = steps.send(port.read(4096))


if __name__ == "__main__":
    main()
