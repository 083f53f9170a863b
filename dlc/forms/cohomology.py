"""Closed forms that are not exact, found from the incidence of faces alone.

This is the tree-cotree method in any degree. Adding an exact form can make a closed k-form vanish
on a certain set of faces, the gauge; for k = 1 that is a spanning tree. Then dω = 0 decides the
value on any face that is the last unknown one of a (k + 1)-face. Where no face is decided, one is
left free. The (k + 1)-faces that decided something are the gauge of the next degree, and the others
put conditions on the few free values. The numbers are small integers, so no length can upset a
count.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import qr
from scipy.sparse import csr_array
from scipy.sparse.linalg import spsolve_triangular

from dlc._arrays import Array
from dlc._kernels import kernel
from dlc.forms.exterior import exterior_derivative
from dlc.geometry.manifold import Manifold


class Cohomology(NamedTuple):
    """What the incidence of faces says about the forms of one degree k."""

    closed: Array  # (b, F) closed forms, of which no combination is exact; b is the Betti number
    exact: csr_array  # (F, r) independent columns of d, which span the exact forms


def cohomology(mesh: Manifold, k: int) -> Cohomology:
    """Bases for the closed and the exact k-forms. Unused vertices take no part."""
    gauge, exact = ~mesh.complex.used, csr_array((mesh.vertex_count, 0))
    for degree in range(k):
        d = exterior_derivative(mesh, degree)
        rows, columns, free = _decided(d, gauge)
        if degree:  # a function that is constant along a spanning tree meets every condition
            more_rows, more_columns = _independent(_solutions(d, rows, columns, free) @ d.T)
            rows, columns = np.append(rows, more_rows), np.append(columns, free[more_columns])
        gauge, exact = np.isin(np.arange(d.shape[0]), rows), d[:, np.sort(columns)]
    d = exterior_derivative(mesh, k)
    forms = _solutions(d, *_decided(d, gauge))
    conditions = forms @ d.T
    rows, bound = _independent(conditions)
    left, conditions = np.setdiff1d(np.arange(len(forms)), bound), conditions[:, rows]
    shares = np.linalg.solve(conditions[bound].T, conditions[left].T).T
    return Cohomology(forms[left] - shares @ forms[bound], exact)


def _decided(d: csr_array, gauge: Array) -> tuple[Array, Array, Array]:
    """The rows of d that decide a value, in order; the columns that they decide; and the rest."""
    by_column, count = d.tocsc(), np.count_nonzero(~gauge)
    patterns = [part.astype(np.int64) for m in (d, by_column) for part in (m.indptr, m.indices)]
    unknown = (abs(d) @ ~gauge).astype(np.int64)
    rows, columns = np.empty((2, count), np.int64)
    _propagate(*patterns, gauge.copy(), unknown, rows, columns)
    return rows[rows >= 0], columns[rows >= 0], columns[rows < 0]


@kernel
def _propagate(
    row_starts: Array,
    row_columns: Array,
    column_starts: Array,
    column_rows: Array,
    known: Array,
    unknown: Array,
    rows: Array,
    columns: Array,
) -> None:
    """List each column that is not yet `known`, with the row that decides it, or -1 if it is free.

    `unknown` counts the columns that each row still lacks. The search is breadth first.
    """
    queue, head, tail, scanned = np.empty(len(unknown), np.int64), 0, 0, 0
    for row in range(len(unknown)):
        if unknown[row] == 1:
            queue[tail], tail = row, tail + 1
    for step in range(len(columns)):
        while head < tail and unknown[queue[head]] == 0:
            head += 1
        while known[scanned]:
            scanned += 1
        rows[step], column = -1, scanned
        if head < tail:
            rows[step] = row = queue[head]
            for k in range(row_starts[row], row_starts[row + 1]):
                if not known[row_columns[k]]:
                    column = row_columns[k]
        columns[step], known[column] = column, True
        for k in range(column_starts[column], column_starts[column + 1]):
            unknown[column_rows[k]] -= 1
            if unknown[column_rows[k]] == 1:
                queue[tail], tail = column_rows[k], tail + 1


def _solutions(d: csr_array, rows: Array, columns: Array, free: Array) -> Array:
    """(c, F) for each `free` column, the form that is 1 there and that the deciding rows accept."""
    forms = np.zeros((len(free), d.shape[1]))
    forms[np.arange(len(free)), free] = 1
    if len(free) and len(rows):
        deciding = d[rows]
        triangle = deciding[:, columns]
        pattern = triangle.indices.astype(np.int32), triangle.indptr.astype(np.int32)
        triangle = csr_array((triangle.data, *pattern), triangle.shape)  # as SuperLU needs it
        forms[:, columns] = -spsolve_triangular(triangle, deciding[:, free].toarray()).T
    return forms


def _independent(conditions: Array) -> tuple[Array, Array]:
    """For the integers d·ω (c, R) of some forms, as many rows of d and forms as are independent."""
    (rows,) = np.nonzero(conditions.any(axis=0))
    if len(rows) == 0:
        return rows, rows
    triangle, forms = qr(conditions[:, rows].T, mode="r", pivoting=True)
    forms = forms[: np.count_nonzero(np.abs(triangle.diagonal()) > 1e-6)]
    _, order = qr(conditions[forms][:, rows], mode="r", pivoting=True)
    return rows[order[: len(forms)]], forms
