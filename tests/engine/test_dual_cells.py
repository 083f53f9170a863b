"""The whole dual cell complex as a graph."""

from collections import Counter

import networkx
import numpy as np
import pytest

from dlc import Manifold, shapes


def test_the_dual_of_the_six_hundred_cell_is_the_hundred_and_twenty_cell():
    graph = shapes.six_hundred_cell().dual_cell_graph()
    kinds = Counter((k, sum(j < k for j, _ in graph[k, i])) for k, i in graph)
    assert kinds == {(0, 0): 600, (1, 2): 1200, (2, 5): 720, (3, 12): 120}


@pytest.mark.parametrize("n", [2, 3, 4])
def test_faces_volumes_and_incidence(n):
    grid = shapes.grid(n, divisions=2)
    mesh = Manifold.from_points(np.vstack([grid.points, np.full(n, 5)]), grid.simplices)
    graph = mesh.dual_cell_graph()
    assert sum((-1) ** (n - k) for k, _ in graph) == 1 and networkx.is_connected(graph)
    for (k, row), cell in graph.nodes.items():
        assert (cell["dimension"], cell["face"]) == (k, tuple(mesh.complex.faces(n - k)[row]))
        bounded = [other for other in graph[k, row] if other[0] == k + 1]
        assert len(bounded) == (n - k + 1 if k < n else 0)
        assert all(set(graph.nodes[other]["face"]) < set(cell["face"]) for other in bounded)
        twice = Counter()
        for middle in bounded:
            for top in (other for other in graph[middle] if other[0] == k + 2):
                twice[top] += graph[k, row][middle]["sign"] * graph[middle][top]["sign"]
        assert not any(twice.values())
    volumes = networkx.get_node_attributes(graph, "volume")
    assert sum(volume for (k, _), volume in volumes.items() if k == n) == pytest.approx(1)
