"""Makes the sample meshes in this folder: `python meshes/make.py [FOLDER]`."""

import sys
from pathlib import Path

import numpy as np

import dlc
from dlc import Manifold, MeshData, shapes


def bumpy_sphere() -> Manifold:
    """A smooth closed surface with twelve hills, and saddles between them."""
    sphere, hills = shapes.icosphere(level=4), shapes.icosphere(level=0)
    squares = ((sphere.points[:, None] - hills.points) ** 2).sum(axis=2)
    radii = 1 + 0.28 * np.exp(-squares / 0.38**2).sum(axis=1)
    return Manifold.from_points(radii[:, None] * sphere.points, sphere.simplices)


def saddle() -> Manifold:
    """A monkey saddle over the unit disc: a surface with a boundary."""
    from scipy.spatial import Delaunay

    rings = [k / 20 * np.exp(2j * np.pi * np.arange(6 * k) / (6 * k)) for k in range(1, 21)]
    z = np.concatenate([[0], *rings])
    plane = np.column_stack([z.real, z.imag])
    return Manifold.from_points(
        np.column_stack([plane, 0.35 * (z**3).real]), Delaunay(plane).simplices
    )


def nut() -> Manifold:
    """A hexagonal nut: flat faces, creases, corners and a cylindrical bore."""
    ring = shapes.torus(divisions=48)  # 48 steps round the axis, 24 round the section
    around, step = np.divmod(np.arange(ring.vertex_count), 24)
    angle = 2 * np.pi * around / 48
    outward = np.interp(step, [0, 6, 12, 18, 24], [1, 1, 0, 0, 1])
    height = np.interp(step, [0, 6, 12, 18, 24], [-0.35, 0.35, 0.35, -0.35, -0.35])
    hexagon = np.cos(np.pi / 6) / np.cos(angle % (np.pi / 3) - np.pi / 6)
    radii = 0.5 + outward * (hexagon - 0.5)
    points = np.column_stack([radii * np.cos(angle), radii * np.sin(angle), height])
    return Manifold.from_points(points, ring.simplices)


def warped_cube() -> Manifold:
    """Flat tetrahedra with a field "g" of tensors: a conformal bump in the middle."""
    cube = shapes.grid(3, divisions=8)
    factor = np.exp(0.6 * np.exp(-((cube.points - 0.5) ** 2).sum(axis=1) / 0.3**2))
    return cube.with_data(MeshData(point={"g": factor[:, None, None] * np.eye(3)}))


SAMPLES = {
    "bumpy_sphere.ply": bumpy_sphere,
    "torus.ply": lambda: shapes.torus(divisions=64, jitter=0.2),
    "saddle.obj": saddle,
    "nut.obj": nut,
    "moebius.off": shapes.moebius,
    "three_sphere.npz": lambda: shapes.sphere(3, divisions=4),
    "warped_cube.vtu": warped_cube,
}

if __name__ == "__main__":
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent
    for name, make in SAMPLES.items():
        dlc.save(folder / name, make())
