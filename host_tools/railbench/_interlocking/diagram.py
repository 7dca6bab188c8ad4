"""The plan as SVG. Each lamp and rail has a key, by which a preview or a panel gives it a class."""

from collections.abc import Iterator, Mapping
from html import escape

from railbench._files import InputError
from railbench._interlocking.layout import Layout
from railbench._interlocking.plan.drawing import Drawing, draw_plan, leg_key
from railbench._interlocking.plan.placement import place_tracks
from railbench._interlocking.plan.shapes import Box, Disc, Part, Shape, Text, box_of
from railbench._interlocking.search import Steps
from railbench._interlocking.table import Route, Table
from railbench._output import legible, template

_CLICKED_BY_BOX = ("signal", "destination")  # whose thin strokes are hard to hit


def path_legs(layout: Layout, path: Steps) -> list[tuple[str, str]]:
    """Each track and leg that it runs over."""
    return [
        (step.track, leg)
        for step in path
        for leg in (step.entry, step.exit or layout.exits(step.start)[0])
    ]


def preview_of(table: Table, route: Route) -> dict[str, str]:
    locked = [*route.locked_signals, *(table.routes[name].signal for name in route.locked_routes)]
    classes = {f"signal:{name}": "stop" for name in locked}
    classes |= {f"signal:{name}": "clear" for name in (route.signal, *route.group)}
    classes |= {f"point:{name}": "locked" for name in route.lies}
    return classes | {leg_key(*leg): "lit" for leg in path_legs(table.layout, route.path)}


def plan_of(layout: Layout, title: str = "", language: str = "en") -> Drawing:
    return draw_plan(layout, place_tracks(layout)).framed(title or layout.name, language)


def draw(layout: Layout, language: str = "en") -> str:
    return as_svg(plan_of(layout, "", language), layout.name)


def draw_preview(table: Table, name: str, language: str = "en") -> str:
    layout, title = table.layout, f"{table.layout.name}: {name}"
    if name not in table.routes:
        raise InputError(f"{layout.path}: no route {name}; `interlock routes` lists them")
    return as_svg(plan_of(layout, title, language), title, preview_of(table, table.routes[name]))


def as_svg(drawing: Drawing, title: str, classes: Mapping[str, str] | None = None) -> str:
    parts = "\n".join(line for part in drawing.parts for line in _part(part, classes or {}))
    return template(__file__, "station.svg").render(title=title, box=drawing.box, parts=parts)


def _text(text: str) -> str:
    return escape(str(legible(text)))


def _part(part: Part, classes: Mapping[str, str]) -> Iterator[str]:
    yield f'<g data-{part.kind}="{_text(part.name)}">'
    symbol = [shape for shape in part.shapes if not isinstance(shape, Text)]
    yield from (_shape(shape, classes) for shape in symbol)
    if part.kind in _CLICKED_BY_BOX:
        box = Box.around(box_of(symbol).corners, 3)
        size = f'width="{box.size.real:.1f}" height="{box.size.imag:.1f}"'
        yield f'<rect class="target" x="{box.left:.1f}" y="{box.top:.1f}" {size}/>'
    yield from (_shape(shape, classes) for shape in part.shapes if isinstance(shape, Text))
    yield "</g>"


def _shape(shape: Shape, classes: Mapping[str, str]) -> str:
    if isinstance(shape, Text):
        x, y = shape.centre.real, shape.centre.imag + 0.36 * shape.size
        x, style = (
            (shape.box.left, f"{shape.style} left") if shape.is_flush_left else (x, shape.style)
        )
        return f'<text class="{style}" x="{x:.1f}" y="{y:.1f}">{_text(shape.text)}</text>'
    names = f"{shape.style.replace('rail', '')} {classes.get(shape.key, '')}".strip()
    marks = f'class="{names}"' + (f' data-key="{_text(shape.key)}"' if shape.key else "")
    if isinstance(shape, Disc):
        x, y = shape.centre.real, shape.centre.imag
        return f'<circle {marks} cx="{x:.1f}" cy="{y:.1f}" r="{shape.radius}"/>'
    spots = " ".join(f"{spot.real:.1f},{spot.imag:.1f}" for spot in shape.spots)
    if shape.style == "rail":
        return f'<polyline {marks} points="{spots}"/>'
    return f'<path {marks} d="M{spots}{"z" * shape.is_closed}"/>'
