"""Discrete Riemannian geometry: connections, curvature and adaptive meshes in any dimension.

Get a mesh from `load`, `Manifold.from_points` or `shapes`. Then measure it with `curvature`,
`gaussian_curvature` or `geodesic_distance`, improve it with `refine` or `remesh`, and see it with
`plot`. In the shapes of arrays, n is the mesh's dimension and d the number of coordinates, and V,
C, E and H count its vertices, cells, edges and hinges, which are its faces of dimension n - 2.

Each name imports its module when it is first used.
"""

import lazy_loader

__version__ = "0.2.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
