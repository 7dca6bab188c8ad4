"""The live view of `sniff`: a digest of the link, its layout, and the terminal that shows it."""
