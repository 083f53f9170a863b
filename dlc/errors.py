"""The one family of errors that dlc raises on bad input."""


class DlcError(ValueError):
    """Input that dlc cannot use. The message names the cause and, if there is one, the remedy."""


class MeshError(DlcError):
    """Arrays that make no simplicial mesh: a wrong shape, a bad index, a coordinate not finite."""


class MetricError(MeshError):
    """Lengths or tensors that make no Riemannian metric."""


class FileError(DlcError):
    """A file that cannot be read or written."""


class DomainError(DlcError):
    """An argument outside the set where a map, such as a discrete connection, is defined."""


class SolveError(DlcError):
    """An iteration or a linear solve that found no solution."""


class DependencyError(DlcError):
    """An optional package or a system library is missing. The message says what to install."""
