"""KRS SG 0062 station links: the codec, its rules, and both ends of the link."""
