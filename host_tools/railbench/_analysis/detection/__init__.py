"""Works out a frame profile from a capture of unknown equipment."""
