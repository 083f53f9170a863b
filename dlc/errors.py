"""The one family of errors that dlc raises on bad input."""

from __future__ import annotations


class DlcError(ValueError):
    """Input that dlc cannot use. The message names the cause and, if there is one, the remedy.

    It is a ValueError, and the base of all our errors. Catch it to skip bad meshes.

    Example:
        >>> import dlc
        >>> try:
        ...     dlc.shapes.icosphere(level=-1)
        ... except dlc.DlcError as error:
        ...     print(error)
        level must be an integer of at least 0, not -1
    """


class MeshError(DlcError):
    """Arrays that make no simplicial mesh: a wrong shape, a bad index, a coordinate not finite.

    Example:
        >>> import dlc
        >>> dlc.SimplicialComplex([[0, 1, 1]])
        Traceback (most recent call last):
        dlc.errors.MeshError: cell 0 is [0, 1, 1]: it repeats a vertex, so it is no simplex
    """


class MetricError(MeshError):
    """Lengths or tensors that make no Riemannian metric. It is a kind of MeshError.

    Example:
        >>> import dlc
        >>> try:
        ...     dlc.Manifold.from_edge_lengths([[0, 1, 2]], [[0, 1], [1, 2], [2, 0]], [1, 1, 5])
        ... except dlc.MetricError:
        ...     print("no triangle has these sides")
        no triangle has these sides
    """


class FileError(DlcError):
    """A file that cannot be read or written. The message names it.

    Example:
        >>> import dlc
        >>> try:
        ...     dlc.load("missing.ply")
        ... except dlc.FileError as error:
        ...     print("missing.ply" in str(error))
        True
    """


class DomainError(DlcError):
    """An argument outside the set where a map, such as a discrete connection, is defined.

    Example:
        >>> import dlc
        >>> dlc.lie.SO(2).log([[1, 0], [0, -1]])
        Traceback (most recent call last):
        dlc.errors.DomainError: the matrix is not an element of SO(2)
    """


class SolveError(DlcError):
    """An iteration or a linear solve that found no solution.

    Example:
        >>> from dlc import SolveError, bundles, lie
        >>> Q = bundles.TrivialBundle(lie.SO(2), 2)
        >>> flat = bundles.trivial_connection(Q)
        >>> try:
        ...     bundles.find_loop(flat, Q.section([0, 0]), Q.group.exp([1]))
        ... except SolveError:
        ...     print("without curvature, no loop turns anything")
        without curvature, no loop turns anything
    """


class DependencyError(DlcError):
    """An optional package or a system library is missing. The message says what to install.

    Example:
        >>> import dlc, os, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     try:
        ...         dlc.save_picture(os.path.join(folder, "cube.png"), dlc.shapes.cube())
        ...     except dlc.DependencyError:  # no OpenGL; a page needs none
        ...         dlc.save_picture(os.path.join(folder, "cube.html"), dlc.shapes.cube())
        ...     len(os.listdir(folder))
        1
    """
