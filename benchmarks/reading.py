"""Loading surfaces, hexahedra and decks, and saving VTP, beside trimesh, PyVista and meshio."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import meshio
import numpy as np
import pyvista
import trimesh

import dlc
from benchmarks.harness import Row, best_times
from dlc._notices import collect_notices


def rows() -> Iterator[Row]:
    """The files are written by trimesh, so that they are as it likes them."""
    mesh = dlc.shapes.icosphere(level=8)
    size = f"{len(mesh.simplices) / 1e6:.1f} M triangles"
    with TemporaryDirectory() as folder:
        for suffix, repeats in {"ply": 3, "stl": 2, "obj": 1}.items():
            path = Path(folder, f"sphere.{suffix}")
            trimesh.Trimesh(mesh.points, mesh.simplices, process=False).export(path)
            jobs = partial(dlc.load, path), partial(trimesh.load_mesh, path)
            ours, theirs = best_times(*jobs, repeats=repeats)
            yield Row(f"load {suffix.upper()}, {size}", ours, "s", "trimesh.load_mesh", theirs, 1)
        path = Path(folder, "sphere.vtp")
        arrays = {f"array {i}": np.full(mesh.vertex_count, i / 7) for i in range(10)}
        polydata = dlc.io.to_pyvista(mesh, point_data=arrays)
        ours, theirs = best_times(
            partial(dlc.save, path, mesh, point_data=arrays),
            partial(polydata.save, path, compression=None),
            repeats=2,
        )
        yield Row(f"save VTP, {size}, ten arrays", ours, "s", "PyVista, uncompressed", theirs)
        yield hexahedra(Path(folder, "block.vtu"), 50)
        yield from decks(Path(folder), 35)


def hexahedra(path: Path, side: int) -> Row:
    """From a file to tetrahedra. PyVista neither checks them nor finds their neighbours."""
    ticks = np.arange(side + 1.0)
    grid = pyvista.StructuredGrid(*np.meshgrid(ticks, ticks, ticks, indexing="ij"))
    grid.cast_to_unstructured_grid().save(path)
    with collect_notices():
        jobs = partial(dlc.load, path), lambda: pyvista.read(path).triangulate()
        ours, theirs = best_times(*jobs, repeats=2)
    return Row(f"load VTU, {side**3:,} hexahedra", ours, "s", "PyVista, triangulate", theirs)


def decks(folder: Path, side: int) -> Iterator[Row]:
    """The files are written by meshio, so that they are as it likes them."""
    block = dlc.shapes.grid(3, divisions=side)
    for suffix, name in {"inp": "Abaqus", "bdf": "Nastran"}.items():
        path = folder / f"block.{suffix}"
        meshio.Mesh(block.points.round(8), [("tetra", block.simplices)]).write(path)
        ours, theirs = best_times(partial(dlc.load, path), partial(meshio.read, path), repeats=2)
        yield Row(f"load {name}, {len(block.simplices):,} tetrahedra", ours, "s", "meshio", theirs)
