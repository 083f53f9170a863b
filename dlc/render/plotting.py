"""`dlc.plot` and `dlc.save_picture`."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import fields
from typing import TYPE_CHECKING, Any, TypedDict, Unpack

from numpy.typing import ArrayLike

from dlc.connection.curvature import Curvature
from dlc.geometry.manifold import Manifold
from dlc.maps.catalog import curvature_fields
from dlc.render.atlas import Atlas
from dlc.render.output import write_scene
from dlc.render.scene import Scene
from dlc.render.style import Style
from dlc.render.subjects import Subject, mesh_scene

if TYPE_CHECKING:
    import pyvista


class Options(TypedDict, total=False):
    """The keywords that `plot` and `save_picture` share."""

    field: str | ArrayLike | None
    scale: float | str
    side: str | Sequence[float]
    crease_angle: float | None
    dual: bool
    frames: bool
    hinge: int | str | None
    histogram: bool
    fade: bool
    title: str
    limits: tuple[float, float] | None
    cmap: str | None
    edges: bool | None
    camera: str | Sequence[float]
    up: str | None
    size: tuple[int, int] | None


def plot(
    mesh: Manifold, *, off_screen: bool | None = None, **options: Unpack[Options]
) -> pyvista.Plotter:
    """Draw a mesh's curvature. As the last line of a notebook's cell, this shows the picture.

    Args:
        mesh: a manifold of any dimension. One with no shape to draw gets a histogram.
        off_screen: draw without a window, for `screenshot()`. In a notebook, or with no screen, it
            is always so.
        field: the name of a curvature field or of the mesh's own data, or a number for each vertex,
            cell or hinge.
        scale, side, crease_angle: how the surface is read, as in `principal_curvatures`.
        dual: draw the dual complex.
        frames: draw the cells' frames.
        hinge: draw only the loop round this hinge, or round the most curved for "max".
        histogram: count the values instead of drawing them on the mesh.
        fade: turn the colours grey where the curvature depends much on the choice of scale.
        title: the heading.
        limits: the values at the ends of the colour bar. By default outliers are clipped.
        cmap: the name of a matplotlib colour map.
        edges: whether to draw the mesh's edges.
        camera: the side to look from: "x", "-x", "y", "-y", "z", "-z", "iso" or a direction.
        up: the axis that points up in the picture.
        size: width and height in pixels.

    Returns:
        A `pyvista.Plotter` in the mesh's coordinates. Add to it if you like; in a script, then call
        its `show()` for a window.

    Raises:
        DlcError: for a field that the mesh lacks, or an option out of range.
        DependencyError: if there is no usable OpenGL.
        TypeError: for a keyword that is not listed here.

    Example:
        >>> import dlc
        >>> plotter = dlc.plot(dlc.shapes.torus(), size=(400, 300), off_screen=True)
        >>> plotter.screenshot().shape
        (300, 400, 3)
        >>> plotter.close()
    """
    from dlc.render.plotter import scene_plotter

    return scene_plotter(_scene(mesh, {**options}), off_screen=off_screen)


def save_picture(path: str | os.PathLike[str], mesh: Manifold, **options: Unpack[Options]) -> None:
    """Write what `plot` shows as a picture, or as a page on which the mesh can be turned.

    Args:
        path: a .png file, or an .html file, which works offline. One that exists is replaced only
            by a whole new one.
        mesh: a manifold of any dimension.
        **options: those of `plot`, but for `off_screen`.

    Raises:
        FileError: if the file cannot be written, or has another suffix.
        DlcError: for a field that the mesh lacks, or an option out of range.
        DependencyError: if there is no usable OpenGL. Pages and histograms need none.

    Example:
        >>> import dlc, os, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     dlc.save_picture(f"{folder}/torus.html", dlc.shapes.torus(), field="mean_curvature")
        ...     os.listdir(folder)
        ['torus.html']
    """
    write_scene(path, _scene(mesh, {**options}))


def _scene(mesh: Manifold, options: dict[str, Any]) -> Scene:
    if unknown := options.keys() - Options.__annotations__.keys():
        raise TypeError(
            f"there is no option {min(unknown)!r}; there are {', '.join(Options.__annotations__)}"
        )
    looks = {part.name: options.pop(part.name) for part in fields(Style) if part.name in options}
    form = Curvature(mesh)
    reading = {
        name: options.pop(name) for name in ("scale", "side", "crease_angle") if name in options
    }
    atlas = Atlas(form, curvature_fields(form, **reading))
    return mesh_scene(atlas, Subject(**options), Style(**looks))
