"""The formats, by suffix. Each of dlc's own is a module with `read` and `write`."""

from importlib import import_module
from pathlib import Path
from types import ModuleType

_MODULES = {
    ".obj": "obj",
    ".ply": "ply",
    ".stl": "stl",
    ".off": "off",
    ".gltf": "gltf",
    ".glb": "gltf",
    ".3mf": "threemf",
    ".msh": "gmsh",
    ".mesh": "medit",
    ".meshb": "medit",
    ".vtk": "vtk_legacy",
    ".vtu": "vtk_xml",
    ".vtp": "vtk_xml",
    ".inp": "abaqus",
    ".bdf": "nastran",
    ".nas": "nastran",
    ".fem": "nastran",
    ".npz": "npz",
    ".csv": "table",
    ".xdmf": "xdmf",
    ".xmf": "xdmf",
}
DECKS = frozenset({".inp", ".bdf", ".nas", ".fem"})
OWN = frozenset(_MODULES) - DECKS - {".csv", ".xdmf", ".xmf"}

FREESURFER = (".pial", ".white", ".inflated", ".sphere", ".orig", ".smoothwm")
# The suffixes that each library reads for us, and those of them that it writes.
_LIBRARIES = {
    "trimesh": (".dae .zae .3dxml .xaml .drc .step .stp", ".dae"),
    "meshio": (
        ".med .vol .mdpa .avs .tec .dat .ele .node .xml "
        ".ugrid .su2 .f3grid .h5m .hmf .post .dato .cas",
        ".med .vol .mdpa .avs .tec .dat .ele .node .xml .e .exo .ex2",
    ),
    "pyvista": (
        ".pvtu .pvtp .vts .vtr .vtm .pvd .vtkhdf .hdf .e .exo .ex2 .exii .cgns",
        ".vtkhdf",
    ),
    "h5py": (".xdmf .xmf", ""),
    "nibabel": (" ".join([".gii", *FREESURFER]),) * 2,
}
READERS = {suffix: name for name, (read, _) in _LIBRARIES.items() for suffix in read.split()}
WRITERS = {suffix: name for name, (_, written) in _LIBRARIES.items() for suffix in written.split()}
IMAGE_READERS = dict.fromkeys([".nii", ".mgh", ".mgz"], "nibabel") | {
    ".vti": "pyvista",
    ".pvti": "pyvista",
}
IMAGES = frozenset({*IMAGE_READERS, ".nrrd", ".nhdr", ".mha", ".mhd"})
READABLE = OWN | DECKS | frozenset(READERS) | IMAGES
WRITABLE = frozenset({*_MODULES, *WRITERS})

# Names that mostly belong to other files: any data, half of a pair, or GIFTI without a surface.
_SELDOM_MESHES = (".dat", ".xml", ".hdf", ".post", ".cas", ".node")
MAPS_ALONE = (".func.gii", ".shape.gii", ".label.gii", ".time.gii")


def plain_name(path: Path) -> str:
    """A file's name without ".gz"."""
    return path.stem if path.suffix.lower() == ".gz" else path.name


def suffix_of(path: Path) -> str:
    """The lower-case suffix that names a file's format, which ".gz" may follow."""
    return Path(plain_name(path)).suffix.lower()


def looks_like_a_mesh(path: Path) -> bool:
    """Whether a search of a folder should take this file, by its name alone."""
    doubtful = plain_name(path).lower().endswith(_SELDOM_MESHES + MAPS_ALONE)
    return suffix_of(path) in READABLE - IMAGES and not doubtful


def module_for(suffix: str) -> ModuleType:
    """The module of the format that has this lower-case suffix."""
    return import_module(f"{'dlc.io.decks' if suffix in DECKS else __name__}.{_MODULES[suffix]}")
