"""Uses every member of `bus` that the first release documented."""

import atpbus
from atpbus import cab

COUNTERS = "sent heard received lost out_of_sequence malformed junk_bytes overruns late links"


def setup(bus):
    def on_slot():
        bus.send(b"hello!", 5)
        if bus.role.startswith("atp"):
            bus.set_cab(80, 100, 0, 500, cab.MODE_FULL_SUPERVISION, cab.BRAKE_RELEASED, notices=0)
        elif not bus.cab.stale:
            bus.send_input(cab.INPUT_ACKNOWLEDGE, cab.NOTICE_TUNNEL)

    def on_state(state, peer):
        if state == atpbus.LINKED == bus.state:
            names = (COUNTERS + " discarded cab_updates").split()
            print(
                "linked",
                peer,
                bus.peer,
                bus.max_send,
                len([getattr(bus.counters, n) for n in names]),
            )

    bus.on_slot, bus.on_state = on_slot, on_state
    bus.on_tick = lambda: None
    bus.on_data = lambda buffer, size: print("data", bytes(buffer[:size]))
    if bus.role.startswith("atp"):
        bus.on_input = lambda code, value: print("input", code, value)
    else:
        bus.on_cab = lambda shown: print(
            "cab", shown.speed, shown.permitted_speed, shown.target_distance
        )
        bus.on_input_result = lambda code, value, delivered: print("result", code, delivered)
