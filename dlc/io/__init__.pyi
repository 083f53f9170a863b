# The public names. Type checkers read this file, and so does lazy_loader in __init__.py.

from .limits import Limits as Limits
from .objects import to_meshio as to_meshio
from .objects import to_pyvista as to_pyvista
from .objects import to_trimesh as to_trimesh
