"""Always has more to send than a slot can carry. Allocates nothing once set up."""

SIZE = 60


def setup(bus):
    message = bytearray(range(min(SIZE, bus.max_send)))

    def on_slot():
        while bus.send(message):
            pass

    bus.on_slot = on_slot
    if bus.role.startswith("atp"):
        bus.set_cab(100, 120)
