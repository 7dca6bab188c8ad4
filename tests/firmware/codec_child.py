"""The firmware's codec, for either interpreter: it builds frames, and finds them in a stream."""

import json
import sys
from binascii import hexlify, unhexlify


def build(layout, frames):
    """Each is a type, a destination, a source and data in hex. SEQ counts from 0."""
    from atpbus._burst import Burst
    from atpbus._codec import make_codec
    from atpbus._line_time import LineTime

    built, codec = [], make_codec(layout)
    for seq, (kind, dst, src, data) in enumerate(frames):
        burst = Burst(codec, LineTime(38400, 10), src, 700)
        burst.seq, payload = seq, unhexlify(data)
        burst.begin(dst, 0, 200_000)
        assert burst.add(kind, payload, 0, len(payload))
        built.append(hexlify(burst.data[: burst.claim(0)]).decode())
    return built


def find(layout, stream, step):
    """The data of each frame, in hex."""
    from atpbus._codec import make_codec
    from atpbus._deframer import Deframer

    codec = make_codec(layout)
    deframer, found = Deframer(codec, step), []
    for at in range(0, len(stream) + step, step):
        chunk = stream[at : at + step]
        deframer.feed(chunk, len(chunk))
        if not chunk:
            deframer.pause()
        while deframer.find():
            data = codec.frame[codec.start + codec.header : max(0, codec.end - codec.trailer)]
            found.append(hexlify(data).decode())
    return found


def answer(job):
    from atpbus._config import Profile
    from atpbus._table import Table

    layout = Profile(Table(job["profile"])).layout
    return [build(layout, job["frames"]), find(layout, unhexlify(job["stream"]), job["step"])]


if __name__ == "__main__":
    sys.path[:] = sys.argv[1:]
    print(json.dumps([answer(job) for job in json.loads(sys.stdin.readline())]))
