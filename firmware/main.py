"""Runs at power-up: joins the bus in the role that config.json names."""

import atpbus

atpbus.run("config.json")
