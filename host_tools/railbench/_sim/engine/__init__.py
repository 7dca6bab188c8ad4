"""A virtual RS-485 wire with simulated boards that run the firmware unchanged.

This package runs under MicroPython as well as CPython, and must give the same records under both.
So it imports nothing else from railbench, and it counts in whole nanoseconds.

A record is a tuple of the time, a kind, and then:

    bytes     char_ns, data         what a probe on the main stretch of cable hears
    drive     node, on              a transceiver starts or stops driving
    clipped   node                  DE fell before the last stop bit
    state     node, state, peer     the firmware's state, or "off" or "crashed"
    cab       node, speed           an MMI shows new cab data
    print     node, text            the application's output, or its exception
    counters  node, {name: value}   at power-off and at the end
    event     index, on             one of the scenario's events starts or ends
"""
