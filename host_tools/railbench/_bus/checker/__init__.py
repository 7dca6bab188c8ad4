"""Judges the bus from its frames alone. It shares settings with the firmware, and no logic.

Damaged bytes may hide any frame, and a capture may begin anywhere. So each part says nothing
about what it cannot have seen: one fault gives one finding, and not a cascade.
"""
