"""Makes a layout from a railML 2 or 3 file."""
