"""From a track layout to routes, an interlocking table, a diagram and a running interlocking."""
