"""The firmware's packer, for either interpreter."""

import json
import sys
from binascii import hexlify, unhexlify


def answer(job):
    """Each packed payload in hex, or None if it is refused; and each payload unpacked."""
    from atpbus._signals import Dictionary

    dictionary, packed, unpacked = Dictionary(job["dictionary"]), [], []
    for name, values in job["pack"]:
        try:
            packed.append(hexlify(dictionary[name].pack(**values)).decode())
        except ValueError:
            packed.append(None)
    for name, payload in job["unpack"]:
        message, size = dictionary[name], len(payload) // 2
        buffer = bytearray(unhexlify(payload) + b"\xff" * 9)  # as `on_data` gives it
        unpacked.append(message.unpack(buffer, size) if message.matches(buffer, size) else None)
    return [packed, unpacked]


if __name__ == "__main__":
    sys.path[:] = sys.argv[1:]
    print(json.dumps([answer(job) for job in json.loads(sys.stdin.readline())]))
