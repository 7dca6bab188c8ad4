"""Works out a frame profile from a capture of unknown equipment.

`cuts` and `chains` guess where frames begin. `describing` turns each guess into shapes, `fit` tries
those with the real framer, and `search` keeps the best. `bus`, `krs` and `bare` read its header.
"""
