"""Direct solution of sparse systems."""

from collections.abc import Callable

from scipy.sparse import csc_array, csr_array
from scipy.sparse.linalg import SuperLU, splu

from dlc._arrays import Array
from dlc.errors import SolveError

Solver = Callable[[Array], Array]


def factor(matrix: csc_array | csr_array) -> Solver:
    """Factor a Hermitian positive definite matrix, and return what solves with it."""
    return triangular_factors(matrix).solve


def triangular_factors(matrix: csc_array | csr_array, *, ordered: bool = False) -> SuperLU:
    """The LU factors of a Hermitian positive definite matrix, which needs no pivoting.

    Unless its rows are `ordered` for elimination already, they are taken by least degree.
    """
    order, panel = ("NATURAL", 12) if ordered else ("MMD_AT_PLUS_A", 4)
    # SuperLU's default of merging small supernodes takes minutes, not seconds, on some numberings.
    tuning = {"relax": 1, "panel_size": panel, "options": {"SymmetricMode": True, "Equil": False}}
    try:
        return splu(matrix.tocsc(), order, diag_pivot_thresh=0, **tuning)
    except RuntimeError as error:
        raise SolveError(f"the mesh is too degenerate to solve on: {error}") from None
