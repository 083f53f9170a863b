"""The paper's objects, drawn: the dual complex, the cells' frames, and the loop round a hinge."""

from itertools import accumulate, pairwise

import numpy as np

from dlc._arrays import Array
from dlc.connection.curvature import Curvature
from dlc.geometry.manifold import Manifold
from dlc.render.camera import View
from dlc.render.colors import BLUE, GREEN, INK, MUTED, ORANGE, RED, number
from dlc.render.display import Display
from dlc.render.glyphs import arrows, balls, spread, tubes
from dlc.render.scene import Layer, Panel
from dlc.render.style import Style

_MOST_GLYPHS = 2500


def dual_layers(display: Display) -> list[Layer]:
    """A dot in each cell, joined to its neighbours' through the middle of the shared facet."""
    mesh, centers = display.mesh, display.centers
    middles = display.points[mesh.dual.facets].mean(axis=1)
    crossings = len(centers) + np.repeat(np.arange(len(middles)), 2)
    halves = np.column_stack([mesh.dual.edges.ravel(), crossings])
    width = float(np.clip(60 / np.sqrt(len(centers)), 0.7, 2.6))
    layers = [Layer(np.vstack([centers, middles]), halves, GREEN, width=width)]
    if len(centers) <= _MOST_GLYPHS:
        radii = np.minimum(0.16 * _clearances(display, slice(None)), 0.008 * display.size)
        layers.append(balls(centers, radii, color=GREEN))
    return layers


def frame_layers(display: Display) -> list[Layer]:
    """The axes of the cells' frames: red, blue and orange. A large mesh shows some of its cells."""
    cells = display.cells
    lengths = 1.9 / display.mesh.dimension * _clearances(display, cells)
    if len(cells) > _MOST_GLYPHS:
        spacing = display.size / (40 if display.mesh.dimension == 2 else 14)
        cells = cells[spread(display.centers[cells], spacing)]
        lengths = np.full(len(cells), 0.45 * spacing)
    axes = _scaled(display.frames(cells), lengths)
    return [
        arrows(display.centers[cells], axis, color=color)
        for axis, color in zip(np.moveaxis(axes, 2, 0), (RED, BLUE, ORANGE), strict=False)
    ]


def hinge_panel(form: Curvature, display: Display, hinge: int, style: Style) -> tuple[Panel, View]:
    """The cells round a hinge, and a frame that is carried round its loop, before and after."""
    mesh, loop = form.mesh, form.mesh.dual.loop(hinge)
    steps = form.connection.between(loop[:-1], loop[1:])
    start = _across_hinge(mesh, hinge, loop[0])
    carried = np.array(list(accumulate(steps, lambda frame, step: step @ frame, initial=start)))
    length = 2.3 / mesh.dimension * np.median(_clearances(display, loop))
    axes = _scaled(display.frames(loop) @ carried, np.full(len(loop), length)).mT
    centers = display.centers[loop]
    shared = [np.intersect1d(*mesh.simplices[list(pair)]) for pair in pairwise(loop)]
    middles = display.points[shared].mean(axis=1)
    path = np.vstack([np.stack([centers[:-1], middles], axis=1).reshape(-1, 3), centers[-1]])
    layers = [
        *_star(display, hinge, loop[:-1], length / 14),
        tubes(path[:-1], path[1:], length / 45, color=GREEN),
        balls(path, length / 45, color=GREEN),
        arrows(centers[1:-1], axes[1:-1, 0], color=MUTED, thickness=0.03),
        _frame(centers[0], axes[0], BLUE),
        _frame(centers[0], 0.98 * axes[-1], ORANGE),
    ]
    words = (
        f"hinge {hinge}: deficit {_angle(form.deficit[hinge])}; "
        "the blue frame comes back as the orange one"
    )
    return Panel(layers, subtitle=words), _hinge_view(display, hinge, loop, style)


def _across_hinge(mesh: Manifold, hinge: int, cell: int) -> Array:
    """(n, 2) two axes in a cell at right angles to the hinge; an axis along it would not turn."""
    if mesh.dimension == 2:
        return np.eye(2)
    first, second = mesh.local_points[cell, np.isin(mesh.simplices[cell], mesh.dual.hinges[hinge])]
    return np.linalg.qr((second - first)[:, None], mode="complete")[0][:, 1:]


def _frame(center: Array, axes: Array, color: str) -> Layer:
    """Two axes as arrows, the first the longer so that they can be told apart."""
    return arrows(np.array([center, center]), axes * [[1], [0.62]], color=color, thickness=0.04)


def _star(display: Display, hinge: int, cells: Array, radius: float) -> list[Layer]:
    """The cells round a hinge, and the hinge itself."""
    mesh, points = display.mesh, display.points
    ends = points[mesh.dual.hinges[hinge]]
    edges = Layer(points, mesh.edges[np.unique(mesh.complex.cell_faces(1)[cells])], MUTED)
    if mesh.dimension == 2:
        return [Layer(points, display.triangles[cells], crease=0), edges, balls(ends, 1.5 * radius)]
    return [edges, tubes(ends[:1], ends[1:], radius / 2, color=INK)]


def _hinge_view(display: Display, hinge: int, loop: Array, style: Style) -> View:
    """From above the hinge, leaning towards the cell where the two frames are."""
    ends = display.points[display.mesh.dual.hinges[hinge]]
    outward = display.centers[loop[0]] - ends.mean(axis=0)
    if display.mesh.dimension == 2:
        corners = display.points[display.triangles[loop[:-1]]]
        normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        above = (normals.T * np.where(normals @ normals[0] < 0, 0.5, 1)).sum(axis=1)
    else:
        above = ends[1] - ends[0]
    if style.direction is not None or not (above.any() and outward.any()):
        return display.view(style)
    above, outward = above / np.linalg.norm(above), outward / np.linalg.norm(outward)
    return View(above + 0.35 * outward, -outward)


def _clearances(display: Display, cells: Array | slice) -> Array:
    """About how far each cell's centre is from its facets."""
    corners = display.points[display.mesh.simplices[cells]]
    spans = np.linalg.svd(corners - corners.mean(axis=1, keepdims=True), compute_uv=False)
    return 0.45 * np.sqrt(spans[:, 0] * spans[:, display.mesh.dimension - 1])


def _scaled(axes: Array, lengths: Array) -> Array:
    """Frames (K, 3, n) scaled so that their axes have these `lengths` (K,) on average."""
    sizes = np.linalg.norm(axes, axis=1).mean(axis=1)
    return axes * (lengths / np.where(sizes > 0, sizes, 1))[:, None, None]


def _angle(radians: float) -> str:
    rounded = round(float(radians), 10)
    return f"{number(rounded)} rad ({number(np.degrees(rounded))}°)"
