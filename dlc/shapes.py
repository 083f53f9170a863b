"""Generated meshes whose curvature is known."""

from dlc.geometry.shapes import (
    cube,
    grid,
    icosphere,
    moebius,
    simplex_boundary,
    six_hundred_cell,
    sphere,
    torus,
)

__all__ = [
    "cube",
    "grid",
    "icosphere",
    "moebius",
    "simplex_boundary",
    "six_hundred_cell",
    "sphere",
    "torus",
]
