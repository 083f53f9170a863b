"""The Ricci tensor of a 3-manifold, drawn as crosses of rods along its axes."""

import numpy as np

from dlc._arrays import Array
from dlc.render.atlas import Atlas, Quantity
from dlc.render.colors import color_scale
from dlc.render.display import Display
from dlc.render.glyphs import spread, tubes
from dlc.render.scene import Layer, Panel
from dlc.render.style import Style

_MOST_CROSSES = 170


def ricci_panel(atlas: Atlas, style: Style, outline: list[Layer]) -> Panel:
    """A cross at evenly spread vertices. A rod's colour and length show its eigenvalue."""
    display, ricci = atlas.display, atlas.quantity("ricci")
    known = np.unique(atlas.mesh.simplices[display.cells])
    known = known[np.isfinite(ricci.values[known]).all(axis=1)]
    if ricci.flat or not len(known):
        words = "flat: zero everywhere, to round-off" if len(known) else "no vertex has a value"
        return Panel(outline, subtitle=f"Ricci curvature; {words}")
    spacing = display.size / 30
    while len(chosen := known[spread(display.points[known], spacing)]) > _MOST_CROSSES:
        spacing *= 1.1
    values, axes = np.linalg.eigh(ricci.values[chosen].reshape(-1, 3, 3))
    if atlas.mesh._chart.shape[1] > 3:
        axes = _projected_axes(display, atlas.quantity("ricci_components"), chosen)
    scale = color_scale(values.ravel(), ricci.label, style, signed=True, cover=0.99)
    sizes = np.sqrt(np.minimum(np.abs(values.ravel()) / (max(-scale.low, scale.high) or 1), 1))
    centers = np.repeat(display.points[chosen], 3, axis=0)
    halves = 0.48 * spacing * sizes[:, None] * axes.mT.reshape(-1, 3)
    rods = tubes(centers - halves, centers + halves, spacing / 16, values=values.ravel())
    return Panel([rods, *outline], subtitle="a rod along each axis of the tensor", scale=scale)


def _projected_axes(display: Display, components: Quantity, chosen: Array) -> Array:
    """(K, 3, 3) as columns on the display, the tangent eigenvectors of ambient tensors."""
    points = display.mesh._chart[chosen]
    values, axes = np.linalg.eigh(components.values[chosen].reshape(*points.shape, -1))
    tangent = np.sort(np.argsort(np.abs(values), axis=1)[:, -3:], axis=1)
    steps = np.take_along_axis(axes.mT, tangent[..., None], axis=1) * 1e-4 * np.ptp(points)
    along = display.place(points[:, None] + steps) - display.points[chosen, None]
    return (along / np.maximum(np.linalg.norm(along, axis=2, keepdims=True), 1e-300)).mT
