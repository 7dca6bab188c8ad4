"""Logic analysers: the characters that their decoders export, and their raw waveforms."""
