"""Sends numbered payloads and inputs, and prints what arrives, for a test to audit."""

ROLES = ("atp1", "atp2", "mmi1", "mmi2")


def payload(sender, receiver, number):
    filler = bytes([(number + i) % 5 for i in range(number % 23)])  # rich in STX and ETX
    return bytes([ROLES.index(sender), ROLES.index(receiver), number >> 8, number & 255]) + filler


def setup(bus):
    numbers = {"data": 0, "input": 0}
    is_atp = bus.role.startswith("atp")

    def on_slot():
        for _ in range(3):
            numbers["data"] += bus.send(payload(bus.role, bus.peer, numbers["data"]))
        if not is_atp:
            numbers["input"] += bus.send_input(ROLES.index(bus.role), numbers["input"])

    def on_data(data, size):
        number = data[2] << 8 | data[3]
        if bytes(data[:size]) == payload(bus.peer, bus.role, number):
            print("data", bus.peer, number)
        else:
            print("wrong", bytes(data[:size]))

    print("boot")
    bus.on_slot = on_slot
    bus.on_data = on_data
    if is_atp:
        bus.set_cab(100, 120)
        bus.on_input = lambda code, value: print("input", ROLES[code], value)
    else:
        bus.on_input_result = lambda code, value, delivered: print("result", value, delivered)
