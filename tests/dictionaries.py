"""Random dictionaries, and values for them."""

import csv

COLUMNS = (
    *("message", "selector", "selector_byte", "payload_size", "name", "type", "byte", "bit"),
    *("bits", "scale", "offset", "value_names", "available_byte", "available_bit", "repeat"),
)


def random_dictionary(chance, path, widest=64):
    """Messages m0 and m1, with the selectors 0 and 1. No two signals share a bit."""
    rows = []
    for number in range(2):
        at = chance.randrange(2)
        message = {"message": f"m{number}", "selector": number, "selector_byte": at}
        byte, own = 3, []  # byte 2 has the availability bits
        for index in range(chance.randint(1, 5)):
            size = chance.randint(1, widest // 8) if chance.random() < 0.4 else chance.randint(1, 2)
            kind = f"{chance.choice('ui')}{8 * size}{chance.choice(['', '', 'le'])}"
            cut = chance.randrange(8 * size) * (chance.random() < 0.6)
            for bit, bits in ((0, cut), (cut, 8 * size - cut))[not cut :]:
                row = {"name": f"s{number}{len(own)}", "type": kind, "byte": byte}
                row |= {"bit": bit, "bits": bits} if cut else {}
                if bits <= 24 and chance.random() < 0.5:
                    row["scale"] = chance.choice([0.1, 0.25, -0.5, 2, 5, -3, ""])
                    row["offset"] = chance.choice([-40, 0.5, 1000, ""])
                if chance.random() < 0.3:
                    row["value_names"] = "0=none" + "; 1=one thing" * (bits > 1)
                if not bit and chance.random() < 0.2:
                    row |= {"available_byte": 2, "available_bit": index}
                own.append(row)
            byte += size
        if chance.random() < 0.5:
            message["payload_size"] = byte
        if chance.random() < 0.3:
            own.append({"name": f"r{number}", "type": "i16le", "byte": byte, "repeat": 3})
        rows += [message | row for row in own]
    with open(path, "w", newline="") as file:
        writer = csv.DictWriter(file, COLUMNS)
        writer.writeheader()
        writer.writerows(rows)
    return path
