import networkx as nx
import numpy as np
import pytest

import dlc
from dlc.bundles import check_axioms
from dlc.lie import SO
from tests.bundles.systems import gap


@pytest.fixture(scope="module", params=[2, 3, 4])
def engine(request):
    """A lumpy sphere in random frames, so that no two matrices commute by chance."""
    n, rng = request.param, np.random.default_rng(0)
    box = dlc.shapes.cube(dimension=n)
    mesh = dlc.Manifold.from_points(
        box.points + rng.normal(0, 0.1, box.points.shape), box.simplices
    )
    return dlc.levi_civita(mesh).regauge(SO(n).random(len(mesh.simplices), seed=rng))


def test_the_general_holonomy_is_the_engines(engine):
    general, mesh = dlc.frame_bundle_connection(engine), engine.mesh
    curvature = dlc.curvature(engine)
    for hinge in range(min(len(curvature.hinges), 40)):
        assert gap(general.holonomy(mesh.dual.loop(hinge)), curvature.holonomy[hinge]) < 1e-12
    for cycle in nx.cycle_basis(mesh.dual_graph())[:40]:
        loop = [*cycle, cycle[0]]
        assert gap(general.holonomy(loop), engine.holonomy(loop)) < 1e-12


def test_the_one_form_is_the_papers_and_horizontal_frames_are_parallel(engine):
    general, (first, second) = dlc.frame_bundle_connection(engine), engine.dual_edges.T
    r0, r1 = general.bundle.group.random(2, len(first), seed=1)
    assert gap(general.one_form((first, r0), (second, r1)), r1 @ engine.matrices @ r0.mT) < 1e-14
    assert gap(general.lift((first, r0), second)[1].mT, engine.matrices @ r0.mT) < 1e-14
    assert check_axioms(general, tolerance=1e-12)


def test_pairs_and_meshes_outside_the_domain():
    mesh = dlc.shapes.icosphere(level=0)
    general = dlc.frame_bundle_connection(mesh)
    far = min(nx.non_neighbors(mesh.dual_graph(), 0))
    for other in far, -1, 20:
        with pytest.raises(dlc.DomainError):
            general.local(0, other)
    with pytest.raises(dlc.DomainError, match="not orientable"):
        dlc.frame_bundle_connection(dlc.shapes.moebius())
