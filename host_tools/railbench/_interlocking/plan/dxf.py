"""A drawing as DXF, in millimetres, with a layer for each kind of thing."""

import io
from typing import Any

from ezdxf import units, zoom
from ezdxf.enums import TextEntityAlignment
from ezdxf.filemanagement import new
from ezdxf.layouts.layout import Modelspace

from railbench._interlocking.plan.drawing import Drawing
from railbench._interlocking.plan.shapes import Disc, Shape, Stroke, Text
from railbench._output import legible

_MM = 0.25  # for a pixel
_CAPITALS = 0.72  # DXF gives text the height of its capitals
_WIDTHS = {"rail": 3, "heavy": 2}
# With AutoCAD's numbers for their colours.
_LAYERS = {
    "track": ("TRACK", 7),
    "mark": ("TRACK-MARKS", 7),
    "point": ("POINTS", 6),
    "throw": ("POINTS", 6),
    "signal": ("SIGNALS", 1),
    "destination": ("DESTINATIONS", 150),
    "block": ("BLOCKS", 7),
    "crossing": ("CROSSINGS", 7),
    "fouling": ("FOULING", 30),
    "title": ("TITLE", 7),
    "legend": ("LEGEND", 7),
    "table": ("TABLE", 7),
}


def as_dxf(drawing: Drawing) -> str:
    document = new("R2010", units=units.MM)
    for name, colour in dict(_LAYERS.values()).items():
        document.layers.add(name, color=colour)
    document.styles.add("LATIN", font="arial.ttf")
    document.styles.add("KOREAN", font="malgun.ttf")
    space = document.modelspace()
    for part in drawing.parts:
        for shape in part.shapes:
            _add(space, shape, {"layer": _LAYERS[part.kind][0]})
    zoom.window(space, *map(_at, drawing.box.corners))
    document.write(text := io.StringIO())
    return text.getvalue()


def _at(spot: complex) -> tuple[float, float]:
    return round(spot.real * _MM, 3), round(-spot.imag * _MM, 3)


def _add(space: Modelspace, shape: Shape, keys: dict[str, Any]) -> None:
    if isinstance(shape, Disc):
        space.add_circle(_at(shape.centre), shape.radius * _MM, dxfattribs=keys)
    elif isinstance(shape, Stroke):
        spots, width = list(map(_at, shape.spots)), _WIDTHS.get(shape.style, 0) * _MM
        space.add_lwpolyline(spots, close=shape.is_closed, dxfattribs=keys | {"const_width": width})
        if shape.style in ("solid", "destination", "fouling"):
            space.add_solid([*spots[:2], *spots[:1:-1]], dxfattribs=keys)  # its corners zigzag
    else:
        _add_text(space, shape, keys)


def _add_text(space: Modelspace, shape: Text, keys: dict[str, Any]) -> None:
    text = str(legible(shape.text))
    if "%%" in text:  # which would begin a code, as a caret and \U+ would
        text = text.replace("%", "%%%")
    text = text.replace("^", "^ ").replace("\\U+", "\\U+005CU+")
    keys |= {"style": "LATIN" if text.isascii() else "KOREAN"}
    made = space.add_text(text, height=shape.size * _CAPITALS * _MM, dxfattribs=keys)
    if shape.is_flush_left:
        made.set_placement(
            _at(shape.centre - shape.width / 2), align=TextEntityAlignment.MIDDLE_LEFT
        )
    else:
        made.set_placement(_at(shape.centre), align=TextEntityAlignment.MIDDLE_CENTER)
