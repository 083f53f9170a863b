from collections import defaultdict
from itertools import combinations, pairwise

import networkx as nx
import numpy as np
import pytest

import dlc
from dlc import SimplicialComplex, _kernels, shapes
from dlc.topology import fans
from tests.engine.meshes import lumpy_sphere, rewound


def plain_faces(cells, k):
    faces = defaultdict(list)
    for index, cell in enumerate(cells.tolist()):
        for face in combinations(sorted(cell), k + 1):
            faces[face].append(index)
    return dict(sorted(faces.items()))


def soup(n, seed):
    """Random cells on few vertices: boundaries, cuts, pinches and twins all occur."""
    random = np.random.default_rng(seed)
    count = n + 2 + seed % 6
    cells = [random.permutation(count)[: n + 1] for _ in range(random.integers(1, 16))]
    return SimplicialComplex(cells, vertex_count=count)


def test_two_triangles_worked_on_paper():
    square = SimplicialComplex([[0, 1, 2], [0, 2, 3]], vertex_count=5)
    assert square.faces(1).tolist() == [[0, 1], [0, 2], [0, 3], [1, 2], [2, 3]]
    assert square.neighbors.tolist() == [[-1, 1, -1], [-1, -1, 0]]
    assert sorted(square.boundary_facets.tolist()) == [[0, 1], [1, 2], [2, 3], [3, 0]]
    assert square.boundary_operator(2).toarray().T.tolist() == [[1, -1, 0, 1, 0], [0, 1, -1, 0, 1]]
    assert square.used.tolist() == [True] * 4 + [False]
    assert (square.euler_characteristic, square.components, square.orientable) == (1, 1, True)


@pytest.mark.parametrize("n", [2, 3, 4])
def test_random_complexes_match_a_plain_version(n):
    for seed in range(120):
        complex = soup(n, seed)
        cells, dual = complex.simplices, dlc.DualComplex(complex)
        faces = [plain_faces(cells, k) for k in range(n)]
        for k in range(1, n):
            assert list(map(tuple, complex.faces(k))) == list(faces[k])
            local = list(combinations(range(n + 1), k + 1))
            assert (complex.faces(k)[complex.cell_faces(k)] == np.sort(cells[:, local])).all()
        counts = [*map(len, faces), len(cells)]
        assert complex.euler_characteristic == sum((-1) ** k * c for k, c in enumerate(counts))
        for (cell, corner), found in np.ndenumerate(complex.neighbors):
            sharing = faces[n - 1][tuple(sorted(np.delete(cells[cell], corner)))]
            assert found == {1: -1, 2: sum(sharing) - cell}.get(len(sharing), -2)
        for row, hinge in enumerate(map(tuple, dual.hinges)):
            at_hinge = [c for facet, c in faces[n - 1].items() if set(hinge) <= set(facet)]
            star = nx.MultiGraph([pair for pair in at_hinge if len(pair) == 2])
            star.add_nodes_from(faces[n - 2].get(hinge, []))
            parts = list(nx.connected_components(star))
            closed = [fan for fan in parts if all(star.degree[cell] == 2 for cell in fan)]
            assert sorted(map(sorted, closed)) == [sorted(loop[1:]) for loop in dual.loops(row)]
            assert dual.boundary[row] == (len(closed) < len(parts))
            assert dual.cut[row] == any(len(sharing) > 2 for sharing in at_hinge)
            assert dual.pinched[row] == (len(parts) > 1 and not dual.cut[row])


@pytest.mark.parametrize("n", [2, 3, 4])
def test_boundary_operators_give_a_spheres_homology(n):
    complex = rewound(shapes.simplex_boundary(n)).complex
    operators = [complex.boundary_operator(k).toarray() for k in range(1, n + 1)]
    assert not any((a @ b).any() for a, b in pairwise(operators))
    ranks = [0, *map(np.linalg.matrix_rank, operators), 0]
    betti = [len(complex.faces(k)) - ranks[k] - ranks[k + 1] for k in range(n + 1)]
    assert betti == [1] + [0] * (n - 1) + [1]
    assert not operators[-1].sum(axis=1).any()  # the mended cells make a cycle


@pytest.mark.parametrize("n", [2, 3])
def test_mixed_winding_is_mended_to_the_majority(n):
    mesh = lumpy_sphere(n)
    cells = mesh.simplices.copy()
    cells[::3, -2:] = cells[::3, :-3:-1]
    complex = SimplicialComplex(cells)
    assert complex.orientable
    assert (complex.oriented_simplices == mesh.simplices).all()


def test_boundary_facets_face_outwards():
    mesh = shapes.grid(3, divisions=2)
    assert np.linalg.det(mesh.points[mesh.complex.boundary_facets]).sum() / 6 == pytest.approx(1)


def test_moebius_strip_is_not_orientable():
    complex = shapes.moebius().complex
    assert (complex.orientable, complex.euler_characteristic) == (False, 0)


def test_components_are_joined_by_vertices():
    complex = SimplicialComplex([[5, 6, 7], [0, 1, 2], [2, 3, 4]], vertex_count=9)
    assert (complex.components, complex.component_labels.tolist()) == (2, [0, 1, 1])


@pytest.mark.parametrize("n", [2, 3, 4])
def test_loops_start_at_the_least_cell_and_follow_the_graph(n):
    mesh = rewound(lumpy_sphere(n))
    graph = mesh.dual_graph()
    assert list(graph) == list(range(len(mesh.simplices)))
    assert all(mesh.dual.edges[i].tolist() == [a, b] for a, b, i in graph.edges(data="index"))
    for hinge in range(0, len(mesh.dual.hinges), 7):
        loop = mesh.dual.loop(hinge).tolist()
        assert loop[0] == loop[-1] == min(loop)
        assert nx.is_path(graph, loop)


def test_a_boundary_hinge_has_no_loop():
    with pytest.raises(dlc.DomainError, match="hinge 0 has no loop"):
        shapes.grid(2).dual.loop(0)


def test_crowded_hinges_fit_the_scratch_space_of_any_thread(monkeypatch):
    """Two hubs that one thread reads in one block, and another thread in two."""
    rim, hubs = np.arange(20_000), np.array([20_223, 20_224])
    cells = np.vstack([np.column_stack([0 * rim + hub, rim, np.roll(rim, -1)]) for hub in hubs])
    read, sizes = fans._order_single_loops, []

    def watched(start, stop, simplices, corners, pairs, links, found):
        blocks = [*range(start, stop, fans._BLOCK), stop]
        sizes.append(np.diff(found.offsets[blocks]).max() <= len(links.cells))
        if sizes[-1]:
            read(start, stop, simplices, corners, pairs, links, found)

    monkeypatch.setattr(fans, "_order_single_loops", watched)
    monkeypatch.setattr(_kernels, "thread_count", lambda: 2)
    complex = SimplicialComplex(cells, vertex_count=20_300)
    assert complex.euler_characteristic == 2
    assert sizes == [True, True]
