"""Run by MicroPython: a plan in on standard input, and a JSON line out for each batch."""

import json
import sys
from binascii import hexlify

MARK = "records:"  # tells them from whatever else gets printed


def main() -> None:
    sys.path[:] = sys.argv[1:]
    # By this name, because the packages above it are beyond MicroPython.
    world = __import__("engine.world", None, None, ("World",))
    for batch in world.World(json.loads(sys.stdin.readline())).run():
        records = [
            (record[0], "bytes", record[2], hexlify(record[3]).decode())
            if record[1] == "bytes"
            else record
            for record in batch
        ]
        print(MARK + json.dumps(records))


if __name__ == "__main__":
    main()
