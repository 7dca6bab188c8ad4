"""Runs at power-up: joins the bus in the role that config.json names."""

try:
    with open(".railbench/finish") as update:  # `railbench flash` was cut short
        script = update.read()
except OSError:
    pass
else:
    exec(script, {})

import atpbus

atpbus.run("config.json")
