"""Ordered products of a dual 1-form's matrices, along a path or round every hinge."""

import numpy as np

from dlc._arrays import Array
from dlc._kernels import inline, kernel, parallel
from dlc.geometry.manifold import Manifold
from dlc.geometry.vectors import Vector, dot3
from dlc.topology.fans import CLOSED_END, HAS_SEVERAL_FANS, Fans


def ordered_product(matrices: Array) -> Array:
    """M[k-1]⋯M[1]·M[0] for k >= 1 matrices, by halving, which also keeps round-off low."""
    while len(matrices) > 1:
        even = len(matrices) // 2 * 2
        matrices = np.concatenate([matrices[1:even:2] @ matrices[:even:2], matrices[even:]])
    return matrices[0]


def hinge_holonomies(mesh: Manifold, matrices: Array, gauge: Array | None) -> Array:
    """(H, n, n) product round each hinge's loop, in its first cell's frame; else the identity.

    `gauge` (C, n, n) takes the mesh's frames to those of `matrices`, if they differ.
    """
    fans = mesh.complex._fans
    holonomies = _loop_products(mesh, matrices, fans.loop_begins)
    if (fans.kinds & HAS_SEVERAL_FANS).any():
        _join_further_loops(mesh, matrices, gauge, holonomies)
    return holonomies


def _loop_products(mesh: Manifold, matrices: Array, begins: Array) -> Array:
    n = mesh.dimension
    products = np.empty((len(begins), n, n))
    method = {2: _planar_products, 3: _spatial_products}.get(n, _products)
    fans, steps, signs = mesh.complex._fans, mesh.dual._edges.steps, mesh.complex.orientation
    parallel(method, len(begins), begins, fans, steps, signs, matrices, products)
    return products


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
    products = match @ _loop_products(mesh, matrices, begins) @ match.mT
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
def _step(fans: Fans, steps: Array, wedge: int) -> tuple[int, int]:
    """The dual edge by which a loop leaves a wedge, and 1 if it runs against that edge."""
    at = np.uint32(wedge)
    step = steps[np.uint32(fans.cells[at]), fans.behind[at]]
    return np.uint32(step >> 1), step & 1  # type: ignore[return-value]


@inline
def _orient(fans: Fans, signs: Array, begin: int, out: Array, loop: int) -> None:
    """Invert a product whose stored loop turns the negative way in its first cell's frame."""
    if begin >= 0 and signs[fans.cells[begin]] < 0:
        for i in range(out.shape[1]):
            for j in range(i):
                out[loop, i, j], out[loop, j, i] = out[loop, j, i], out[loop, i, j]


@kernel
def _planar_products(
    start: int,
    stop: int,
    begins: Array,
    fans: Fans,
    steps: Array,
    signs: Array,
    a: Array,
    out: Array,
) -> None:
    for loop in range(start, stop):
        h00, h01, h10, h11 = 1.0, 0.0, 0.0, 1.0
        wedge = begins[loop]
        while wedge >= 0:
            edge, back = _step(fans, steps, wedge)
            a00, a11 = a[edge, 0, 0], a[edge, 1, 1]
            a01, a10 = a[edge, back, back ^ 1], a[edge, back ^ 1, back]
            h00, h10 = a00 * h00 + a01 * h10, a10 * h00 + a11 * h10
            h01, h11 = a00 * h01 + a01 * h11, a10 * h01 + a11 * h11
            wedge = -1 if fans.ends[wedge] else wedge + 1
        out[loop, 0, 0], out[loop, 0, 1], out[loop, 1, 0], out[loop, 1, 1] = h00, h01, h10, h11
        _orient(fans, signs, begins[loop], out, loop)


@inline
def _entries(a: Array, edge: int, back: int, i: int) -> Vector:
    """Row i of a 3×3 matrix, or of its transpose if `back`."""
    if back:
        return a[edge, 0, i], a[edge, 1, i], a[edge, 2, i]
    return a[edge, i, 0], a[edge, i, 1], a[edge, i, 2]


@kernel
def _spatial_products(
    start: int,
    stop: int,
    begins: Array,
    fans: Fans,
    steps: Array,
    signs: Array,
    a: Array,
    out: Array,
) -> None:
    for loop in range(start, stop):
        x, y, z = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)  # the product's columns
        wedge = begins[loop]
        while wedge >= 0:
            edge, back = _step(fans, steps, wedge)
            p, q = _entries(a, edge, back, 0), _entries(a, edge, back, 1)
            r = _entries(a, edge, back, 2)
            x = dot3(p, x), dot3(q, x), dot3(r, x)
            y = dot3(p, y), dot3(q, y), dot3(r, y)
            z = dot3(p, z), dot3(q, z), dot3(r, z)
            wedge = -1 if fans.ends[wedge] else wedge + 1
        for i in range(3):
            out[loop, i, 0], out[loop, i, 1], out[loop, i, 2] = x[i], y[i], z[i]
        _orient(fans, signs, begins[loop], out, loop)


@kernel
def _products(
    start: int,
    stop: int,
    begins: Array,
    fans: Fans,
    steps: Array,
    signs: Array,
    a: Array,
    out: Array,
) -> None:
    n = a.shape[1]
    column = np.empty(n)
    for loop in range(start, stop):
        for i in range(n):
            for j in range(n):
                out[loop, i, j] = i == j
        wedge = begins[loop]
        while wedge >= 0:
            edge, back = _step(fans, steps, wedge)
            for j in range(n):
                for i in range(n):
                    column[i] = 0.0
                    for k in range(n):
                        column[i] += (a[edge, k, i] if back else a[edge, i, k]) * out[loop, k, j]
                for i in range(n):
                    out[loop, i, j] = column[i]
            wedge = -1 if fans.ends[wedge] else wedge + 1
        _orient(fans, signs, begins[loop], out, loop)
