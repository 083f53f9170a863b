"""The before and after table and picture of the commands that adapt a mesh."""

from collections.abc import Sequence
from math import degrees, radians
from pathlib import Path
from typing import Any

import numpy as np

from dlc._notices import notify
from dlc.commands.options import Outputs
from dlc.commands.picture import Picture, is_picture
from dlc.commands.report import mesh_figures
from dlc.connection.curvature import Curvature
from dlc.geometry.coincidence import extent
from dlc.geometry.manifold import Manifold
from dlc.geometry.quality import shape_quality, smallest_angles
from dlc.io.formats import DECKS, WRITABLE, suffix_of
from dlc.io.saving import save
from dlc.render.comparison import Shading, comparison_scene
from dlc.render.output import write_scene
from dlc.render.style import PICTURE_SUFFIXES

HEADER = ("", "before", "after")

_SHARP = radians(20)


def check_outputs(outputs: Outputs, picture: Picture, inputs: Sequence[Path | None]) -> None:
    """Refuse, before any work, outputs that could not be written."""
    outputs.check(WRITABLE | PICTURE_SUFFIXES, inputs)
    picture.check(outputs.paths)
    if not outputs.paths:
        notify("no output was given, so the new mesh is measured but not kept; write it with -o")
    elif picture != Picture() and not any(map(is_picture, outputs.paths)):
        notify("picture options were given, but no output is a .png or an .html file")


def write_outputs(
    outputs: Outputs,
    picture: Picture,
    before: Manifold,
    after: Manifold,
    *,
    shading: Shading,
    quadratic: bool = False,
) -> list[tuple[str, ...]]:
    """Write the new mesh, and pictures of both; return the table's rows for them. Decks for
    solvers may have `quadratic` elements."""
    pictures = [path for path in outputs.paths if is_picture(path)]
    for path in outputs.paths:  # meshes go first, so that they survive a picture that fails
        if path not in pictures:
            save(path, after, quadratic=quadratic and suffix_of(path) in DECKS)
    if pictures:
        scene = comparison_scene(before, after, picture.style, shading=shading)
        for path in sorted(pictures, key=lambda path: path.suffix.lower()):  # pages need no OpenGL
            write_scene(path, scene)
    return [("wrote", "", str(path)) for path in outputs.paths]


def compare(
    before: Manifold,
    after: Manifold,
    distances: tuple[float | None, float | None],
    moved: float | None = None,
) -> tuple[list[tuple[str, ...]], dict[str, Any]]:
    """The table's rows, and the JSON: the new mesh's size and topology, "before" and "after".

    `distances` from a surface, and how far the mesh has `moved` from the input if that is another
    thing, are in the mesh's units; None is one that does not apply.
    """
    diagonal = 0.0 if before.points is None else extent(before.points[before.complex.used])
    pair = [
        _measures(mesh, distance, diagonal)
        for mesh, distance in zip((before, after), distances, strict=True)
    ]
    if moved is not None:
        for side, length in zip(pair, (None, moved), strict=True):
            side |= {"moved": length, "relative_moved": length and length / diagonal}
    angle = "angle" if before.dimension == 2 else "dihedral angle"
    layout = [
        ("cells", "cells", "{:,}"),
        ("vertices", "vertices", "{:,}"),
        ("largest deficit", "largest_deficit", "{:.3g} rad"),
        (f"smallest {angle}", "smallest_angle", "{:.3g}°"),
        (f"largest {angle}", "largest_angle", "{:.4g}°"),
        ("cells under 20°", "fraction_under_20_degrees", "{:.2%}"),
        ("mean quality", "mean_quality", "{:.3f}"),
        ("longest edge", "longest_edge", "{:.3g}"),
        ("distance", "distance", "{:.3g}"),
        ("  of the diagonal", "relative_distance", "{:.2e}"),
        ("moved from the input", "moved", "{:.3g}"),
        ("  of the diagonal", "relative_moved", "{:.2e}"),
    ]
    rows = [
        (label, *("-" if side[key] is None else form.format(side[key]) for side in pair))
        for label, key, form in layout
        if any(side.get(key) is not None for side in pair)
    ]
    return rows, {**mesh_figures(after), "before": pair[0], "after": pair[1]}


def _measures(mesh: Manifold, distance: float | None, diagonal: float) -> dict[str, Any]:
    """One column of the table. Angles of cells are in degrees."""
    smallest = smallest_angles(mesh)
    return {
        "cells": len(mesh.simplices),
        "vertices": mesh.vertex_count,
        "largest_deficit": round(float(np.abs(Curvature(mesh).deficit).max()), 10),
        "smallest_angle": degrees(smallest.min()),
        "largest_angle": degrees(mesh.angles.max()),
        "fraction_under_20_degrees": float(np.mean(smallest < _SHARP)),
        "mean_quality": float(shape_quality(mesh).mean()),
        "longest_edge": float(mesh._cell_lengths.max()),
        "distance": distance,
        "relative_distance": distance / diagonal if distance is not None and diagonal else None,
    }
