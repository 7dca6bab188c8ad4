"""Acceptance cases for a device on the bus, with the PC as the other nodes."""
