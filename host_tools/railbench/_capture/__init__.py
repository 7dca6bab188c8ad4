"""Timestamped records and the files that hold them. Knows no protocol."""
