"""One run of mmg3d, in a process of its own: there Ctrl-C can stop it, and it can neither print
into our output nor take us down with it. This file is also that process's script."""

import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np


def run_mmg(**arrays: Any) -> dict[str, Any] | None:
    """The arrays of the new mesh, or None if mmg fails. See `_serve` for their names."""
    with TemporaryDirectory(prefix="dlc-") as folder:
        given, made = Path(folder, "given.npz"), Path(folder, "made.npz")
        np.savez(given, **arrays)
        command = [sys.executable, "-P", __file__, str(given), str(made)]
        if subprocess.run(command, capture_output=True, cwd=folder).returncode:
            return None
        with np.load(made) as result:
            return dict(result)


def _serve(given_path: str, made_path: str) -> None:
    from mmgpy._mmgpy import MmgMesh3D  # the public wrappers cannot mark ridges and corners

    given = dict(np.load(given_path))
    points, cells, walls, edges = (given[name] for name in ("points", "cells", "walls", "edges"))
    mesh = MmgMesh3D()
    mesh.set_mesh_size(
        vertices=len(points), tetrahedra=len(cells), triangles=len(walls), edges=len(edges)
    )
    mesh.set_vertices(points)
    mesh.set_tetrahedra(cells.astype(np.int32), given["regions"].astype(np.int64))
    mesh.set_triangles(walls.astype(np.int32), given["kinds"].astype(np.int64))
    if len(edges):
        mesh.set_edges(edges.astype(np.int32), np.zeros(len(edges), np.int64))
        mesh.set_ridge_edges(np.arange(len(edges), dtype=np.int32))
    mesh.set_corners(given["corners"].astype(np.int32))
    mesh.set_required_vertices(given["corners"].astype(np.int32))
    mesh.set_required_triangles(given["frozen"].astype(np.int32))
    mesh.set_field("metric", given["sizes"][:, None])
    mesh.remesh(
        hausd=float(given["hausd"]),
        angle=0,
        opnbdy=int(given["inner"]),
        hgrad=-1,
        nofem=1,
        verbose=-1,
    )
    cells, regions = mesh.get_elements_with_refs()
    walls, kinds = mesh.get_triangles_with_refs()
    points = mesh.get_vertices()
    np.savez(made_path, points=points, cells=cells, regions=regions, walls=walls, kinds=kinds)


if __name__ == "__main__":
    _serve(*sys.argv[1:])
