"""Ordered products of a 1-form's matrices: along a path, down a tree, or round every 2-cell."""

from typing import NamedTuple

import numpy as np

from dlc._arrays import Array, allocate, frozen
from dlc._intrinsics import prefetch
from dlc._kernels import inline, kernel, parallel, upcoming
from dlc.geometry.manifold import Manifold
from dlc.geometry.vectors import Vector, dot3
from dlc.topology.fans import CLOSED_END, HAS_SEVERAL_FANS


class Loops(NamedTuple):
    """The boundaries of 2-cells, primal or dual, as runs of sides that each cross one edge."""

    rows: Array  # (W,) with `columns`, where each side stands in `steps`
    columns: Array  # (W,)
    ends: Array  # (W,) non-zero at the last side of a loop
    steps: Array  # 2 * edge, + 1 if against it
    signs: Array  # for each row of `steps`, -1 if the loops that start there are stored backwards


def ordered_product(matrices: Array) -> Array:
    """M[k-1]⋯M[1]·M[0] for k >= 1 matrices, by halving, which also keeps round-off low."""
    while len(matrices) > 1:
        even = len(matrices) // 2 * 2
        matrices = np.concatenate([matrices[1:even:2] @ matrices[:even:2], matrices[even:]])
    return matrices[0]


def tree_products(matrices: Array, order: Array, parents: Array, steps: Array) -> Array:
    """(N, n, n) product from its root to each node of a forest; `order` has parents first.

    `steps` lead from each node's parent to it: 2 * edge, + 1 if against it, and -1 at a root.
    """
    products = np.zeros((len(order), *matrices.shape[1:]))
    _tree_products(frozen(np.ascontiguousarray(matrices).view()), order, parents, steps, products)
    return products


@kernel
def _tree_products(a: Array, order: Array, parents: Array, steps: Array, out: Array) -> None:
    n = a.shape[1]
    for node in order:
        parent, edge, back = parents[node], steps[node] >> 1, steps[node] & 1
        for i in range(n):
            if parent < 0:
                out[node, i, i] = 1.0
                continue
            for k in range(n):
                entry = a[edge, k, i] if back else a[edge, i, k]
                for j in range(n):
                    out[node, i, j] += entry * out[parent, k, j]


def loop_products(loops: Loops, begins: Array, matrices: Array) -> Array:
    """(L, n, n) the paper's d: the product round the loop at each of `begins`; at -1, identity."""
    n = matrices.shape[1]
    products = allocate((len(begins), n, n))
    method = {2: _planar_products, 3: _spatial_products}.get(n, _products)
    parallel(method, len(begins), begins, loops, matrices, products)
    return products


def hinge_holonomies(mesh: Manifold, matrices: Array, gauge: Array | None) -> Array:
    """(H, n, n) product round each hinge's loop, in its first cell's frame; else the identity.

    `gauge` (C, n, n) takes the mesh's frames to those of `matrices`, if they differ.
    """
    fans = mesh.complex._fans
    holonomies = loop_products(_fan_loops(mesh), fans.loop_begins, matrices)
    if (fans.kinds & HAS_SEVERAL_FANS).any():
        _join_further_loops(mesh, matrices, gauge, holonomies)
    return holonomies


def _fan_loops(mesh: Manifold) -> Loops:
    fans = mesh.complex._fans
    steps, signs = mesh.dual._edges.steps, mesh.complex.orientation
    return Loops(fans.cells, fans.behind, fans.ends, steps, signs)


def _join_further_loops(
    mesh: Manifold, matrices: Array, gauge: Array | None, holonomies: Array
) -> None:
    """At pinched hinges, multiply in the other loops, so that their angles add.

    No dual path joins two fans near their hinge, so their frames are matched along the hinge.
    """
    fans = mesh.complex._fans
    after_loops = np.flatnonzero(fans.ends[:-1] == CLOSED_END) + 1
    hinges = np.searchsorted(fans.offsets, after_loops, side="right") - 1
    further = after_loops > fans.offsets[hinges]
    begins, hinges = after_loops[further].astype(np.int32), hinges[further]
    begins.flags.writeable = False
    home = _hinge_frames(mesh, gauge, hinges, fans.cells[fans.loop_begins[hinges]])
    match = home @ _hinge_frames(mesh, gauge, hinges, fans.cells[begins]).mT
    products = match @ loop_products(_fan_loops(mesh), begins, matrices) @ match.mT
    ranks = np.arange(len(hinges)) - np.searchsorted(hinges, hinges)
    for rank in range(ranks.max(initial=-1) + 1):
        chosen = ranks == rank
        holonomies[hinges[chosen]] = products[chosen] @ holonomies[hinges[chosen]]


def _hinge_frames(mesh: Manifold, gauge: Array | None, hinges: Array, cells: Array) -> Array:
    """Positively oriented frames, as columns, whose first n - 2 axes follow a hinge in a cell."""
    n = mesh.dimension
    frames = np.tile(np.eye(n), (len(cells), 1, 1))
    if n > 2:
        corners = np.argmax(
            mesh.dual.hinges[hinges, :, None] == mesh.simplices[cells, None], axis=2
        )
        points = mesh.local_points[cells[:, None], corners]
        frames, triangular = np.linalg.qr((points[:, 1:] - points[:, :1]).mT, mode="complete")
        frames[..., :-2] *= np.where(np.diagonal(triangular, axis1=1, axis2=2) < 0, -1, 1)[:, None]
        frames[..., -1] *= np.sign(np.linalg.det(frames))[:, None]
    return frames if gauge is None else gauge[cells] @ frames


@inline
def _step(loops: Loops, a: Array, side: int) -> tuple[int, int]:
    """The edge that a side of a loop crosses, and 1 if it runs against that edge."""
    at, soon = np.uint32(side), upcoming(side, loops.rows, 48)
    prefetch(loops.steps, loops.rows[upcoming(side, loops.rows, 112)])
    prefetch(a, loops.steps[np.uint32(loops.rows[soon]), loops.columns[soon]] >> 1)
    step = loops.steps[np.uint32(loops.rows[at]), loops.columns[at]]
    return np.uint32(step >> 1), step & 1  # type: ignore[return-value]


@inline
def _orient(loops: Loops, begin: int, out: Array, loop: int) -> None:
    """Invert a product whose stored loop turns the negative way in its first cell's frame."""
    if begin >= 0 and loops.signs[loops.rows[begin]] < 0:
        for i in range(out.shape[1]):
            for j in range(i):
                out[loop, i, j], out[loop, j, i] = out[loop, j, i], out[loop, i, j]


@kernel
def _planar_products(
    start: int, stop: int, begins: Array, loops: Loops, a: Array, out: Array
) -> None:
    for loop in range(start, stop):
        h00, h01, h10, h11 = 1.0, 0.0, 0.0, 1.0
        side = begins[loop]
        while side >= 0:
            edge, back = _step(loops, a, side)
            a00, a11 = a[edge, 0, 0], a[edge, 1, 1]
            a01, a10 = a[edge, back, back ^ 1], a[edge, back ^ 1, back]
            h00, h10 = a00 * h00 + a01 * h10, a10 * h00 + a11 * h10
            h01, h11 = a00 * h01 + a01 * h11, a10 * h01 + a11 * h11
            side = -1 if loops.ends[side] else side + 1
        out[loop, 0, 0], out[loop, 0, 1], out[loop, 1, 0], out[loop, 1, 1] = h00, h01, h10, h11
        _orient(loops, begins[loop], out, loop)


@inline
def _entries(a: Array, edge: int, back: int, i: int) -> Vector:
    """Row i of a 3×3 matrix, or of its transpose if `back`."""
    if back:
        return a[edge, 0, i], a[edge, 1, i], a[edge, 2, i]
    return a[edge, i, 0], a[edge, i, 1], a[edge, i, 2]


@kernel
def _spatial_products(
    start: int, stop: int, begins: Array, loops: Loops, a: Array, out: Array
) -> None:
    for loop in range(start, stop):
        x, y, z = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)  # the product's columns
        side = begins[loop]
        while side >= 0:
            edge, back = _step(loops, a, side)
            p, q = _entries(a, edge, back, 0), _entries(a, edge, back, 1)
            r = _entries(a, edge, back, 2)
            x = dot3(p, x), dot3(q, x), dot3(r, x)
            y = dot3(p, y), dot3(q, y), dot3(r, y)
            z = dot3(p, z), dot3(q, z), dot3(r, z)
            side = -1 if loops.ends[side] else side + 1
        for i in range(3):
            out[loop, i, 0], out[loop, i, 1], out[loop, i, 2] = x[i], y[i], z[i]
        _orient(loops, begins[loop], out, loop)


@kernel
def _products(start: int, stop: int, begins: Array, loops: Loops, a: Array, out: Array) -> None:
    n = a.shape[1]
    column = np.empty(n)
    for loop in range(start, stop):
        for i in range(n):
            for j in range(n):
                out[loop, i, j] = i == j
        side = begins[loop]
        while side >= 0:
            edge, back = _step(loops, a, side)
            for j in range(n):
                for i in range(n):
                    column[i] = 0.0
                    for k in range(n):
                        column[i] += (a[edge, k, i] if back else a[edge, i, k]) * out[loop, k, j]
                for i in range(n):
                    out[loop, i, j] = column[i]
            side = -1 if loops.ends[side] else side + 1
        _orient(loops, begins[loop], out, loop)
