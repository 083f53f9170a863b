"""Sets that overlap, and node sets on a changed mesh."""

import numpy as np
from scipy.sparse import csr_array

import dlc
from dlc._notices import collect_notices
from dlc.geometry.sets import carry_node_sets, layers, members_of


def test_layers_hold_exactly_the_pairs_given():
    rng = np.random.default_rng(0)
    members, tags = rng.integers(20, size=200), rng.integers(6, size=200)
    pairs = {(m, t) for m, t in zip(members, tags, strict=True) if t}
    assert sorted(zip(*members_of(layers(20, members, tags)), strict=True)) == sorted(pairs)


def test_a_new_vertex_is_in_the_sets_that_hold_all_its_sources():
    data = dlc.MeshData(
        point={"node_set": [1, 2, 0, 3], "node_set:2": [2, 0, 0, 0]},
        names={"node_set": {1: "corner", 2: "edge", 3: "tip"}, "node_set:2": {2: "edge"}},
    )
    weights = csr_array([[0.5, 0.5, 1e-12, 0], [0.9, 0, 0.1, 0], [1, 0, 0, 0]])
    with collect_notices() as notices:
        arrays, names = carry_node_sets(data, weights)
    assert {k: v.tolist() for k, v in arrays.items()} == {
        "node_set": [2, 0, 1],
        "node_set:2": [0, 0, 2],
    }
    assert names == {"node_set": {1: "corner", 2: "edge"}, "node_set:2": {2: "edge"}}
    assert "'tip'" in notices[0]
