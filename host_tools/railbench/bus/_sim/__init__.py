"""The host side of the simulator: scenarios in; captures, histories and verdicts out."""
