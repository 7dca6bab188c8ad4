"""Places a station's tracks, and draws its plan as SVG or DXF."""
