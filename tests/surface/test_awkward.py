import numpy as np
import pytest

import dlc
from dlc import Manifold, shapes
from dlc.maps.surface_map import SurfaceMap
from tests.surface.parts import flange
from tests.surface.scans import isosurface, noisy, torus_depth


def damaged(seed):
    """A mesh with holes, collapsed edges, doubled cells, fins and mixed winding."""
    random = np.random.default_rng(seed)
    mesh = [
        lambda: shapes.icosphere(level=1),
        lambda: noisy(shapes.icosphere(level=3), 0.1),
        lambda: noisy(shapes.cube(divisions=14), 0.1),
        lambda: flange(12)[0],
        lambda: shapes.moebius(divisions=24),
        lambda: isosurface(torus_depth, 0.15),
        lambda: shapes.cube(),
    ][seed % 7]()
    points, cells = np.array(mesh.points), np.array(mesh.simplices)
    edges = random.choice(mesh.edges, random.integers(6))
    points[edges[:, 0]] = points[edges[:, 1]]
    cells = cells[random.random(len(cells)) < random.choice([1, 0.98, 0.6])]
    fins = [random.choice(len(points), 3, replace=False) for _ in range(random.integers(3))]
    cells = np.vstack([cells, cells[: random.integers(3)], *fins])
    return Manifold.from_points(
        points, np.where(random.random((len(cells), 1)) < 0.2, cells[:, ::-1], cells)
    )


@pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::dlc.Notice")
@pytest.mark.parametrize("seed", range(42))
def test_damage_leaves_values_finite(seed):
    mesh = damaged(seed)
    form = dlc.curvature(mesh)
    for scale in ("auto", 0.3):
        surface = SurfaceMap(form, scale=scale)
        for on, rows in [("vertices", mesh.complex.used), ("cells", slice(None))]:
            bending = surface.principal(on)
            assert np.isfinite([surface.gaussian(on)[rows], bending.mean[rows]]).all()
            np.testing.assert_allclose(np.linalg.norm(bending.normals[rows], axis=1), 1)
        assert np.isfinite([surface.left_out, surface.relative_uncertainty]).all()
        assert np.isfinite(surface.uncertainty[mesh.complex.used]).all()
