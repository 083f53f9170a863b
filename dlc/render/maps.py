"""A quantity drawn on a surface or in a 3-manifold."""

from dataclasses import replace
from functools import partial

import numpy as np

from dlc._arrays import Array
from dlc.render.atlas import INTRINSIC, POINTWISE, Atlas, Quantity
from dlc.render.colors import COVER, INK, MUTED, ColorScale, color_scale
from dlc.render.display import Display
from dlc.render.flatness import deficit_noise
from dlc.render.glyphs import balls, spread, tubes
from dlc.render.patches import patch_panel
from dlc.render.scene import Layer, Panel
from dlc.render.style import Style
from dlc.render.tensor_glyphs import ricci_panel

_MOST_BALLS, _MOST_RODS, _MOST_OUTLINED = 20_000, 1200, 30_000
_FAINT = 0.2  # of the largest value: weaker rods only hide the others


def quantity_scale(
    atlas: Atlas,
    quantity: Quantity,
    style: Style,
    *,
    cover: float = COVER,
    balls: Array | None = None,
) -> ColorScale:
    """The colour scale of a quantity, judged on the used places, or on those that get `balls`."""
    weights, of = atlas.weights(quantity)
    if quantity.name == "shape_index" and style.limits is None:
        style = replace(style, limits=(-1, 1))
    if balls is not None:
        weights, of = np.bincount(balls, minlength=len(weights)), "balls"
    used = atlas.mesh.complex.used if quantity.on == "point" else slice(None)
    values, signed = quantity.values[used], quantity.kind == "signed"
    cover = 1 if quantity.kind == "flag" else cover
    fit = partial(color_scale, values, quantity.label, style, signed=signed, cover=cover)
    scale = fit(weights=weights[used], of=of)
    suspect = style.limits is None and (np.abs(values) > 100 * scale.high).any()
    if (
        suspect
        and quantity.name in INTRINSIC
        and quantity.on == "point"
        and atlas.mesh.dimension == 2
    ):
        # On a long pipe with a small cap, the pipe's round-off would have set the limits.
        noise = (np.abs(atlas.form.deficit) <= deficit_noise(atlas.mesh)) & ~atlas.form.boundary
        if weights[noise].sum() > weights.sum() / 2:
            scale = fit(weights=(weights * ~noise)[used], of=f"curved {of}")
    if quantity.flat and np.isfinite(quantity.values).any():
        return replace(scale, note="Flat: zero everywhere, to round-off")
    return scale


def map_panel(atlas: Atlas, quantity: Quantity, style: Style, *, fade: bool = False) -> Panel:
    """The drawing that suits a quantity. Its subtitle says how to read it, where that is needed.

    With `fade`, a surface's colours turn grey where they depend much on the scale.
    """
    display = atlas.display
    if quantity.kind == "direction":
        layers = [display.surface(edges=bool(style.edges)), _strokes(display, quantity.values)]
        return Panel([*layers, display.outline()], subtitle=quantity.label)
    if quantity.kind == "patch":
        return patch_panel(display, edges=bool(style.edges))
    if quantity.kind == "tensor":
        return ricci_panel(atlas, style, ghost(display))
    if atlas.mesh.dimension == 3 and not quantity.flat:
        return (_rods if quantity.on == "hinge" else _slices)(atlas, quantity, style)
    if _sits_in_corners(atlas, quantity):
        return _corners(atlas, quantity, style)
    return _painted(atlas, quantity, style, atlas.doubts(quantity) if fade else None)


def ghost(display: Display) -> list[Layer]:
    """A 3-manifold's shape, with the inside left in view: its creases, or else a faint skin."""
    if len(display.creases) and display.mesh.dual.boundary.any():
        return [display.outline()]
    return [display.surface(color="#8b97a8", opacity=0.05)]


def _sits_in_corners(atlas: Atlas, quantity: Quantity) -> bool:
    if quantity.flat:
        return False
    if quantity.name in ("turning", "concentrated_curvature"):
        return True
    return atlas.faceted and quantity.name in INTRINSIC and quantity.on == "point"


def _painted(atlas: Atlas, quantity: Quantity, style: Style, doubts: Array | None) -> Panel:
    """The surface, or the skin of a flat 3-manifold, in the colours of its values."""
    mesh, display, words = atlas.mesh, atlas.display, []
    few = len(display.triangles) <= _MOST_OUTLINED
    edges = quantity.flat and few if style.edges is None else style.edges  # they show the shape
    values = np.zeros(mesh.vertex_count) if quantity.on == "hinge" else quantity.values
    surface = display.surface(values, per_cell=quantity.on == "cell", edges=edges)
    if quantity.on == "cell" and quantity.name in POINTWISE and not atlas.faceted:
        surface = replace(surface, sectors=display.sectors)
    layers = [_part(replace(surface, doubts=doubts), ~display.walls), display.outline()]
    if doubts is not None:
        words.append("grey where the value depends much on the scale")
    if quantity.on == "cell" and quantity.name in INTRINSIC and len(display.creases):
        words.append("creases and corners hold the rest")
    if mesh.embedded and mesh.dimension == mesh._chart.shape[1] == 3:
        words.append("a solid in R³ has no curvature, but its skin has")
    if display.walls.any():
        words.append("the outer box is left open")
    scale = quantity_scale(atlas, quantity, style)
    return Panel(layers, subtitle="; ".join(words), scale=scale)


def _part(layer: Layer, kept: Array) -> Layer:
    values, doubts, sectors = (
        part[kept] if layer.per_cell and part is not None else part
        for part in (layer.values, layer.doubts, layer.sectors)
    )
    return replace(layer, cells=layer.cells[kept], values=values, doubts=doubts, sectors=sectors)


def _corners(atlas: Atlas, quantity: Quantity, style: Style) -> Panel:
    """A ball at each vertex that holds some angle. Blended, it would stain whole plane faces."""
    display, values = atlas.display, quantity.values
    strengths = _strengths(values if quantity.integrated else atlas.form.deficit)
    shown = _strongest(strengths, 0.005, _MOST_BALLS)
    scale = quantity_scale(atlas, quantity, style, cover=0.8, balls=shown)  # size shows the rest
    radii = display.size * min(0.018, 0.13 / max(len(shown), 1) ** (1 / 3))
    marks = balls(display.points[shown], radii * np.cbrt(strengths[shown]), values=values[shown])
    surface = _part(display.surface(edges=bool(style.edges)), ~display.walls)
    layers = [surface, display.outline(), marks]
    return Panel(
        layers,
        subtitle="a ball at each corner, with a volume in proportion to its angle",
        scale=scale,
    )


def _rods(atlas: Atlas, quantity: Quantity, style: Style) -> Panel:
    """The edges of a 3-manifold that have the largest values."""
    display, values = atlas.display, quantity.values
    scale = quantity_scale(atlas, quantity, style, cover=1)
    strengths = _strengths(values)
    shown = _strongest(strengths, _FAINT, _MOST_RODS)
    starts, ends = display.points[atlas.mesh.edges[shown].T]
    lengths = np.linalg.norm(ends - starts, axis=1)
    thickest = display.size * min(0.005, 0.1 / np.sqrt(len(shown) + 1))
    radii = np.minimum(0.06 * lengths, thickest) * np.sqrt(strengths[shown])
    layers = [tubes(starts, ends, radii, values=values[shown]), *ghost(display)]
    if style.edges:
        layers.append(Layer(display.points, atlas.mesh.edges, "#b4bac3", width=0.6))
    count = len(values)
    note = "" if len(shown) == count else f"the {len(shown):,} strongest of {count:,} edges"
    return Panel(layers, subtitle=note, scale=scale)


def _slices(atlas: Atlas, quantity: Quantity, style: Style) -> Panel:
    """Three perpendicular cuts through a 3-manifold."""
    import pyvista

    display, per_cell = atlas.display, quantity.on == "cell"
    cells = atlas.mesh.simplices[display.cells]
    solid = pyvista.UnstructuredGrid({pyvista.CellType.TETRA: cells}, np.array(display.points))
    if per_cell:
        solid.cell_data["values"] = quantity.values[display.cells]
    else:
        solid.point_data["values"] = np.array(quantity.values)
    origin, layers = _crossing(display, quantity), ghost(display)
    for normal in np.eye(3):
        cut = solid.slice(normal=normal, origin=origin, generate_triangles=True)
        if cut.n_cells:
            points, values = np.array(cut.points), np.array(cut["values"])
            triangles = np.array(cut.regular_faces)
            layers.append(
                Layer(points, triangles, values=values, per_cell=per_cell, edges=bool(style.edges))
            )
            rim = cut.extract_feature_edges(feature_edges=False, manifold_edges=False)
            layers.append(
                Layer(np.array(rim.points), rim.lines.reshape(-1, 3)[:, 1:], MUTED, width=1)
            )
    scale = quantity_scale(atlas, quantity, style, cover=0.99)  # a peak has little of the volume
    return Panel(layers, subtitle="three slices", scale=scale)


def _crossing(display: Display, quantity: Quantity) -> Array:
    """Where the slices meet: in the cell of a peak if there is one, or else of the middle."""
    sizes = np.nan_to_num(np.abs(quantity.values), posinf=0)
    sizes = sizes if quantity.on == "cell" else sizes[display.mesh.simplices].mean(axis=1)
    sizes, centers = sizes[display.cells], display.centers[display.cells]
    middle = (centers.min(axis=0) + centers.max(axis=0)) / 2
    if sizes.max() > 4 * sizes.mean():
        return centers[np.argmax(sizes)]
    return centers[np.argmin(np.linalg.norm(centers - middle, axis=1))]


def _strokes(display: Display, directions: Array) -> Layer:
    """Short lines along directions at evenly spread vertices."""
    spacing = display.size / 70
    known = np.flatnonzero(display.mesh.complex.used & np.isfinite(directions).all(axis=1))
    chosen = known[spread(display.points[known], spacing)]
    centers, halves = display.points[chosen], 0.45 * spacing * directions[chosen]
    return tubes(centers - halves, centers + halves, spacing / 16, color=INK)


def _strengths(values: Array) -> Array:
    """Sizes as fractions of the largest. What is undefined must show, so it has some."""
    sizes, known = np.abs(values), np.isfinite(values)
    return np.where(known, sizes / (sizes[known].max(initial=0) or 1), 0.2)


def _strongest(strengths: Array, least: float, most: int) -> Array:
    """Indices of the `most` strongest, less those that are not over `least`."""
    order = np.argsort(-strengths, kind="stable")[:most]
    return order[strengths[order] > least]
