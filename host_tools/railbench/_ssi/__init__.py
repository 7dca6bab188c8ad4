"""Timing of SSI trackside networks: limits, a check by formula, and a simulation."""
