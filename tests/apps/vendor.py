"""Speaks the example dictionary, and allocates nothing after `setup`."""


class Speaker:
    def __init__(self, bus):
        self.bus = bus
        self.status, self.keys = bus.dictionary["status"], bus.dictionary["keys"]
        is_atp = bus.role.startswith("atp")
        self.out = self.status.pack(speed=87.5, level="ATC") if is_atp else self.keys.pack()
        bus.on_slot, bus.on_data = self.on_slot, self.on_data

    def on_slot(self):
        self.bus.send(self.out)

    def on_data(self, buffer, size):
        status, keys = self.status, self.keys
        if keys.matches(buffer, size) and keys.get(buffer, "key", size) == "confirm":
            status.set(self.out, "temperature", -7)
            status.set(self.out, "doors_open", True)
        elif status.matches(buffer, size):
            keys.set(self.out, "key", "confirm")
            if status.get(buffer, "temperature", size) == -7:
                self.bus.counters.malformed = 777  # a sign that needs no heap


def setup(bus):
    Speaker(bus)
