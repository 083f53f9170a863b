"""One run of mmg, in a process of its own: there Ctrl-C can stop it, and it can neither print into
our output nor take us down with it."""

import re
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dlc._process import Child, ChildDied, temporary_folder

_ALWAYS = {"angle": 0, "hgrad": -1, "verbose": 0}
_PARTS = "cells", "walls", "edges"
_MOST_LINES = 4  # of mmg's complaint
_UNMOVED = 1e-12  # mmg rescales the mesh and back, which costs the last bits


class MmgError(Exception):
    """A run that failed; the message is mmg's."""


class Elements(NamedTuple):
    vertices: Any  # (K, k)
    kinds: Any  # (K,) numbers from 1, which the pieces of an element inherit
    frozen: Any  # (K,) whether an element must stay as it is

    @classmethod
    def none(cls, size: int) -> "Elements":
        return cls(np.empty((0, size), np.int64), np.empty(0, np.int64), np.empty(0, np.bool_))


class MmgMesh(NamedTuple):
    """What goes into a run, and what comes out."""

    points: Any  # (V, 3)
    cells: Elements  # triangles or tetrahedra
    walls: Elements  # the facets of tetrahedra that stay in place
    edges: Elements  # the ridges
    corners: Any  # the vertices that do not move

    @property
    def skin(self) -> Elements:
        """The triangles that the tolerance holds for."""
        return self.cells if self.cells.vertices.shape[1] == 3 else self.walls


def run_mmg(mesh: MmgMesh, metric: Any, **options: float) -> MmgMesh:
    """Remesh to sizes (V,) or tensors (V, d, d), with mmg's own `options`. With d = 2 the mesh lies
    in a plane z = constant."""
    from scipy.spatial import KDTree

    options = {name: np.asarray(value).item() for name, value in options.items()}
    arrays = {"points": mesh.points, "corners": mesh.corners, "metric": metric}
    for name in _PARTS:
        vertices, kinds, frozen = getattr(mesh, name)
        arrays |= {name: vertices, f"{name}_refs": 2 * kinds + frozen}
    with temporary_folder() as folder:
        try:
            with Child(folder=folder) as child:
                arrays = child.call(__name__, "_remesh", arrays, options)
        except ChildDied as death:
            said = _reason(folder, arrays, options) if death.status > 0 else ""
            raise MmgError(_complaint(f"{said}\n{death.printed}", death.status)) from None
    parts = {}
    for name in _PARTS:
        refs = arrays[f"{name}_refs"].astype(np.int64)
        ours = refs > 0  # mmg lists some edges that it found for itself
        parts[name] = Elements(arrays[name][ours], refs[ours] // 2, refs[ours] % 2 == 1)
    points = arrays["points"]
    if any(part.vertices.max(initial=0) >= len(points) for part in parts.values()):
        raise MmgError("it stopped half way")
    gaps, rows = KDTree(points).query(mesh.points, distance_upper_bound=_UNMOVED)
    stayed = np.isfinite(gaps)
    points[rows[stayed]] = mesh.points[stayed]
    return MmgMesh(points, **parts, corners=rows[mesh.corners[stayed[mesh.corners]]])


def _reason(folder: Path, given: dict[str, Any], options: dict[str, float]) -> str:
    """What mmg prints as it fails. mmgpy drops that in a run on arrays, but not in one on files."""
    try:
        with Child(folder=folder) as child:
            child.call(__name__, "_fail_on_files", given, options)
    except ChildDied as death:
        return death.printed
    return ""


def _complaint(printed: str, status: int) -> str:
    """What mmg said of its failure, on one line."""
    lines = [" ".join(line.replace("#", " ").split()) for line in printed.splitlines()]
    said = [line for line in lines if re.search("error|unable|fail|problem|wrong", line, re.I)]
    said = list(dict.fromkeys(said or filter(None, lines[-1:])))[:_MOST_LINES]
    return "; ".join([*said, f"it was ended by signal {-status}"] if status < 0 else said)


def _roles(given: dict[str, Any]) -> dict[str, str]:
    """mmg's name for each of our parts."""
    if given["cells"].shape[1] == 4:
        return {"tetrahedra": "cells", "triangles": "walls", "edges": "edges"}
    return {"triangles": "cells", "edges": "edges"}


def _program(given: dict[str, Any]) -> tuple[Any, Any]:
    """mmg's class of mesh for these arrays, and its program."""
    from mmgpy import _mmgpy  # the public wrappers cannot mark ridges and corners

    if given["cells"].shape[1] == 4:
        return _mmgpy.MmgMesh3D, _mmgpy.mmg3d
    plane = given["metric"].shape[1:] == (2, 2)
    return (_mmgpy.MmgMesh2D, _mmgpy.mmg2d) if plane else (_mmgpy.MmgMeshS, _mmgpy.mmgs)


def _set_up(given: dict[str, Any]) -> Any:
    """The arrays as a mesh of mmg's."""
    mesh = _program(given)[0]()
    points, metric, corners = given["points"], given["metric"], given["corners"].astype(np.int32)
    roles, plane = _roles(given), metric.shape[1:] == (2, 2)
    mesh.set_mesh_size(vertices=len(points), **{k: len(given[name]) for k, name in roles.items()})
    mesh.set_vertices(np.ascontiguousarray(points[:, : 3 - plane]))
    for kind, name in roles.items():
        if len(refs := given[f"{name}_refs"].astype(np.int64)):
            getattr(mesh, f"set_{kind}")(np.ascontiguousarray(given[name], np.int32), refs)
            getattr(mesh, f"set_required_{kind}")(np.flatnonzero(refs % 2).astype(np.int32))
    if not plane:
        mesh.set_ridge_edges(np.arange(len(given["edges"]), dtype=np.int32))
    mesh.set_corners(corners)
    mesh.set_required_vertices(corners)
    if metric.ndim == 1:
        mesh.set_field("metric", metric[:, None])
    else:
        mesh.set_field("tensor", np.ascontiguousarray(metric[:, *np.triu_indices(3 - plane)]))
    return mesh


def _remesh(given: dict[str, Any], options: dict[str, float]) -> dict[str, Any]:
    """The child's side of a run."""
    mesh, plane = _set_up(given), given["metric"].shape[1:] == (2, 2)
    mesh.remesh(**options, **_ALWAYS)
    made = {
        "points": mesh.get_vertices(),
        "walls": given["walls"],
        "walls_refs": given["walls_refs"],
    }
    if plane:
        made["points"] = np.c_[made["points"], np.full(len(made["points"]), given["points"][0, 2])]
    for role, name in _roles(given).items():
        made[name], made[f"{name}_refs"] = getattr(mesh, f"get_{role}_with_refs")()
    return made


def _fail_on_files(given: dict[str, Any], options: dict[str, float]) -> None:
    mesh = _set_up(given)
    mesh.save("again.mesh")
    mesh.save_sol("again.sol")
    with suppress(RuntimeError):
        _program(given)[1].remesh("again.mesh", "again.sol", "out.mesh", options=options | _ALWAYS)
    sys.exit(1)  # all that it printed then comes back
