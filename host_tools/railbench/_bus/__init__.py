"""The ATP-MMI bus, as seen from the host."""
