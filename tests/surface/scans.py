"""Surfaces as users bring them: with noise, or from voxels. Each comes with its exact K and H."""

import numpy as np
import pyvista
from scipy.ndimage import gaussian_filter
from scipy.spatial.transform import Rotation

import dlc
from dlc import Manifold, shapes
from dlc.geometry.vector_arrays import normalized
from dlc.maps.surface_map import SurfaceMap
from tests.curvature.surfaces import relative_rms


def errors(mesh, gaussian, mean, *, rows=slice(None), **options):
    """The greater of the relative errors of K and of H."""
    surface = SurfaceMap(dlc.curvature(mesh), **options)
    found = surface.gaussian("vertices"), surface.principal("vertices").mean
    return max(relative_rms(a[rows], b[rows]) for a, b in zip(found, (gaussian, mean), strict=True))


def vertex_normals(mesh):
    cells = mesh.complex.oriented_simplices
    areas = np.cross(*(mesh.points[cells[:, 1:]] - mesh.points[cells[:, :1]]).swapaxes(0, 1))
    normals = np.zeros(mesh.points.shape)
    np.add.at(normals, cells, areas[:, None])
    return normalized(normals)


def noisy(mesh, level, *, seed=0, blur=0, isotropic=False):
    """Noise of `level` median edges, averaged `blur` times between neighbours."""
    noise = np.random.default_rng(seed).normal(size=(mesh.vertex_count, 3 if isotropic else 1))
    for _ in range(blur):
        sums = noise.copy()
        np.add.at(sums, mesh.edges, noise[mesh.edges[:, ::-1]])
        noise = sums / (1 + np.bincount(mesh.edges.ravel(), minlength=len(noise)))[:, None]
    noise = noise / noise.std() * np.reshape(level, (-1, 1)) * np.median(mesh.edge_lengths)
    moves = noise if isotropic else noise * vertex_normals(mesh)
    return Manifold.from_points(mesh.points + moves, mesh.simplices)


def moved(mesh, *, seed=0, size=1.0):
    """The mesh turned, shifted, resized and renumbered; and the old row of each vertex and cell."""
    random = np.random.default_rng(seed)
    vertices, cells = random.permutation(mesh.vertex_count), random.permutation(len(mesh.simplices))
    points = size * (
        Rotation.random(None, random).apply(np.array(mesh.points)) + random.normal(size=3)
    )
    simplices = np.roll(np.argsort(vertices)[mesh.simplices[cells]], 1, axis=1)
    return Manifold.from_points(points[vertices], simplices), vertices, cells


def part_of(mesh, kept):
    """The cells whose vertices are all `kept`, and the old rows of their vertices."""
    cells = mesh.simplices[kept[mesh.simplices].all(axis=1)]
    rows, cells = np.unique(cells, return_inverse=True)
    return Manifold.from_points(mesh.points[rows], cells.reshape(-1, 3)), rows


def torus_curvatures(points, minor=0.4):
    """K and H at the nearest points of the torus with the major radius 1."""
    outward = np.hypot(points[:, 0], points[:, 1]) - 1
    cos = outward / np.hypot(outward, points[:, 2])
    lesser = cos / (1 + minor * cos)
    return lesser / minor, (lesser + 1 / minor) / 2


def torus_depth(points, minor=0.4):
    return np.hypot(np.hypot(points[:, 0], points[:, 1]) - 1, points[:, 2]) - minor


def isosurface(depth, voxel, *, binary=True, reach=1.6, seed=None, shift=0.013):
    """Marching cubes of where `depth` is negative. A seed turns the grid against the shape."""
    voxel = np.broadcast_to(voxel, 3)
    counts = np.ceil(reach / voxel).astype(int)
    grid = pyvista.ImageData(
        dimensions=2 * counts + 1, spacing=voxel, origin=shift - counts * voxel
    )
    turn = np.eye(3) if seed is None else Rotation.random(None, seed).as_matrix()
    values = depth(grid.points @ turn)
    surface = grid.contour([0], np.sign(values + 1e-12) if binary else values)
    return Manifold.from_points(surface.points @ turn, surface.regular_faces)


def filtered(mesh, *steps):
    """A mesh after some of the filters that follow marching cubes, each given by its name."""
    surface = pyvista.PolyData.from_regular_faces(np.array(mesh.points), np.array(mesh.simplices))
    for step in steps:
        surface = {
            "laplace": lambda of: of.smooth(n_iter=15, relaxation_factor=0.5),
            "sinc": lambda of: of.smooth_taubin(n_iter=20, pass_band=0.01),
            "decimate": lambda of: of.decimate(0.6),
        }[step](surface)
    return Manifold.from_points(surface.points, surface.regular_faces)


def bumpy_ball(level, widths, *, seed=0):
    """A unit ball with bumps of these widths, and its K and H from its implicit equation."""
    sphere, random = shapes.icosphere(level=level), np.random.default_rng(seed)
    centres = normalized(random.normal(size=(len(widths), 3)))
    heights = 0.4 * np.multiply(widths, random.choice([-0.5, 1], len(widths)))

    def radius(points):
        squares = ((normalized(points)[:, None] - centres) ** 2).sum(axis=2)
        return 1 + np.exp(-squares / (2 * np.square(widths))) @ heights

    points = sphere.points * radius(sphere.points)[:, None]
    exact = implicit_curvatures(lambda x: np.linalg.norm(x, axis=1) - radius(x), points)
    return Manifold.from_points(points, sphere.simplices), *exact


def implicit_curvatures(function, points, step=1e-4):
    """K and H of a function's level sets, by central differences."""

    def slopes(of, at):
        return np.stack([of(at + e) - of(at - e) for e in step * np.eye(3)], axis=-1) / (2 * step)

    shape = slopes(lambda x: normalized(slopes(function, x)), points)
    trace = np.trace(shape, axis1=1, axis2=2)
    return (trace**2 - np.trace(shape @ shape, axis1=1, axis2=2)) / 2, trace / 2


def blurred_isosurface(depth, voxel, blur, *, reach=1.7):
    """Marching cubes of a mask after a Gaussian filter of `blur` voxels."""
    count = 2 * int(reach / voxel) + 1
    grid = pyvista.ImageData(dimensions=[count] * 3, spacing=[voxel] * 3, origin=[-reach] * 3)
    values = gaussian_filter(np.sign(depth(grid.points)).reshape([count] * 3), blur)
    surface = grid.contour([0], values.ravel())
    return Manifold.from_points(surface.points, surface.regular_faces)


def waves(size, edges, *, jitter=0.0, crossed=False, seed=0):
    """A sheet of size² unit squares with a corrugation, or two `crossed` ones, and its K and H."""
    grid, random = shapes.grid(2, divisions=size), np.random.default_rng(seed)
    plane = size * grid.points + random.uniform(-jitter, jitter, grid.points.shape)
    turn, slope = random.uniform(0, np.pi), random.uniform(0.1, 0.5)
    axes = (
        2 * np.pi / edges * np.array([[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]])
    )

    def height(at):
        along, across = np.sin(at[:, :2] @ axes.T).T
        return slope * edges / (2 * np.pi) * along * (across if crossed else 1)

    mesh = Manifold.from_points(np.c_[plane, height(plane)], grid.simplices)
    return mesh, *implicit_curvatures(lambda x: x[:, 2] - height(x), mesh.points, 1e-3)
