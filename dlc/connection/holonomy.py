"""Ordered products of a 1-form's matrices: along a path, down a tree, or round every 2-cell."""

from typing import NamedTuple

import numpy as np

from dlc._arrays import Array, allocate, frozen
from dlc._intrinsics import prefetch
from dlc._kernels import fused, inline, kernel, parallel, upcoming
from dlc.geometry.manifold import Manifold
from dlc.geometry.vectors import Vector
from dlc.topology.fans import CLOSED_END, HAS_SEVERAL_FANS


class Loops(NamedTuple):
    """The boundaries of 2-cells, primal or dual, as runs of sides that each cross one edge."""

    steps: Array  # (W,) 2 * edge, + 1 if against it
    ends: Array  # (W,) non-zero at the last side of a loop
    owners: Array  # (W,) rows of `signs`
    signs: Array  # -1 if the loops that start at such a side are stored backwards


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
    steps = allocate(len(fans.cells), np.int32)
    parallel(_exits, len(steps), fans.cells, fans.behind, mesh.dual._edges.steps, steps)
    return Loops(frozen(steps), fans.ends, fans.cells, mesh.complex.orientation)


@kernel
def _exits(start: int, stop: int, cells: Array, corners: Array, steps: Array, out: Array) -> None:
    for wedge in range(np.uint32(start), np.uint32(stop)):
        prefetch(steps, cells[upcoming(wedge, cells, 64)])
        out[wedge] = steps[np.uint32(cells[wedge]), corners[wedge]]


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
    prefetch(a, loops.steps[upcoming(side, loops.steps, 48)] >> 1)
    step = loops.steps[np.uint64(side)]
    return np.uint32(step >> 1), step & 1  # type: ignore[return-value]


@inline
def _orient(loops: Loops, begin: int, out: Array, loop: int) -> None:
    """Invert a product whose stored loop turns the negative way in its first cell's frame."""
    if begin >= 0 and loops.signs[loops.owners[begin]] < 0:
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
            side = -1 if loops.ends[np.uint64(side)] else side + 1
        out[loop, 0, 0], out[loop, 0, 1], out[loop, 1, 0], out[loop, 1, 1] = h00, h01, h10, h11
        _orient(loops, begins[loop], out, loop)


@fused
def _applied(a: Array, edge: int, back: int, v: Vector) -> Vector:
    """A 3×3 matrix, or its transpose if `back`, times a vector."""
    m = a[edge]
    xy, xz, yz = (m[1, 0], m[2, 0], m[2, 1]) if back else (m[0, 1], m[0, 2], m[1, 2])
    yx, zx, zy = (m[0, 1], m[0, 2], m[1, 2]) if back else (m[1, 0], m[2, 0], m[2, 1])
    return (
        m[0, 0] * v[0] + xy * v[1] + xz * v[2],
        yx * v[0] + m[1, 1] * v[1] + yz * v[2],
        zx * v[0] + zy * v[1] + m[2, 2] * v[2],
    )


@kernel
def _spatial_products(
    start: int, stop: int, begins: Array, loops: Loops, a: Array, out: Array
) -> None:
    for loop in range(start, stop):
        x, y, z = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)  # the product's columns
        side = begins[loop]
        while side >= 0:
            edge, back = _step(loops, a, side)
            x, y = _applied(a, edge, back, x), _applied(a, edge, back, y)
            z = _applied(a, edge, back, z)
            side = -1 if loops.ends[np.uint64(side)] else side + 1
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
            side = -1 if loops.ends[np.uint64(side)] else side + 1
        _orient(loops, begins[loop], out, loop)
