"""The optional packages that some formats need."""

from importlib.util import find_spec

from dlc.errors import DependencyError

_NEEDS = {
    ("trimesh", ".dae"): "collada",
    ("trimesh", ".zae"): "collada",
    ("trimesh", ".3dxml"): "lxml",
    ("trimesh", ".3mf"): "lxml",
    ("trimesh", ".xaml"): "lxml",
    ("trimesh", ".drc"): "DracoPy",
    ("trimesh", ".step"): "cascadio",
    ("trimesh", ".stp"): "cascadio",
    ("meshio", ".e"): "netCDF4",
    ("meshio", ".exo"): "netCDF4",
    ("meshio", ".ex2"): "netCDF4",
}
_ON_PYPI = {"collada": "pycollada"}
_EXTRAS = {"cascadio": "step"} | dict.fromkeys(
    ["collada", "lxml", "DracoPy", "netCDF4", "nibabel"], "formats"
)


def require_for(suffix: str, library: str, task: str) -> None:
    """Raise DependencyError unless the library is there, with what it needs for this format."""
    require(_NEEDS.get((library, suffix), library), task)


def require(module: str, task: str) -> None:
    """Raise DependencyError unless a module is there."""
    if find_spec(module) is None:
        raise missing(module, task)


def missing(module: str, task: str) -> DependencyError:
    """The error that names a package and the way to install it."""
    package = _ON_PYPI.get(module, module)
    extra = f", of the extra dlc[{_EXTRAS[module]}]" if module in _EXTRAS else ""
    return DependencyError(f"{task} needs {package}{extra}: pip install {package}")
