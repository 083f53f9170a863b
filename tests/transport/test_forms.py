from functools import reduce
from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose

import dlc
from dlc import Connection, DomainError, MeshError, levi_civita, primal_levi_civita, shapes
from dlc.connection.forms import GroupForm
from dlc.lie import SO
from tests.transport.meshes import scrambled


def random_form(mesh, degree, dual):
    cells = (mesh.simplices, mesh.dual.edges) if dual else (mesh.points, mesh.edges)
    return GroupForm(mesh, degree, SO(mesh.dimension).random(len(cells[degree]), seed=1), dual=dual)


def on_pairs(form):
    """A 1-form as a dict from directed edges to matrices."""
    forward = dict(zip(map(tuple, form.cells.tolist()), form.values, strict=True))
    return forward | {(b, a): value.T for (a, b), value in forward.items()}


@pytest.mark.parametrize("dual", [False, True])
@pytest.mark.parametrize("n", [2, 3, 4])
def test_d_is_the_ordered_product_and_d_of_d_is_the_identity(n, dual):
    mesh = scrambled(shapes.cube(dimension=n))
    form = random_form(mesh, 1, dual)
    A, F = on_pairs(form), form.d()
    assert (F.degree, F.dual) == (2, dual)
    for i, cell in enumerate(F.cells.tolist()):
        loop = mesh.dual.loop(i).tolist() if dual else [*cell, cell[0]]
        steps = [A[loop[k], loop[k + 1]] for k in range(len(loop) - 1)]
        assert_allclose(F.values[i], reduce(np.matmul, steps[::-1]), atol=1e-13)
    assert_allclose(random_form(mesh, 0, dual).d().d().values - np.eye(n), 0, atol=1e-13)


def test_d_of_the_connection_is_its_curvature():
    A = levi_civita(shapes.six_hundred_cell())
    assert_allclose(A.form.d().values, dlc.curvature(A).holonomy)
    assert_allclose(SO(3).norm(A.form.d().values), 2 * np.pi - 5 * np.arccos(1 / 3))


def bumpy_three_sphere():
    ball = shapes.sphere(3, divisions=2)
    radii = np.random.default_rng(0).uniform(0.85, 1.15, (ball.vertex_count, 1))
    return scrambled(dlc.Manifold.from_points(radii * ball.points, ball.simplices))


@pytest.mark.parametrize("kind", ["levi-civita", "random"])
def test_primal_bianchi_identity_on_each_tetrahedron(kind):
    mesh = bumpy_three_sphere()
    form = random_form(mesh, 1, False) if kind == "random" else primal_levi_civita(mesh).form
    A, curvature, untransported = on_pairs(form), form.d(), 0
    F = dict(zip(map(tuple, curvature.cells.tolist()), curvature.values, strict=True))
    for a, b, c, d in np.sort(mesh.simplices).tolist():
        abc, abd, acd, bcd = (F[face] for face in combinations((a, b, c, d), 3))
        assert_allclose(acd @ abc, abd @ A[b, a] @ bcd @ A[a, b], atol=1e-12)
        untransported = max(untransported, np.abs(acd @ abc - abd @ bcd).max())
    assert untransported > 0.1


def lassos(A, F, vertex):
    """The curvature of each edge at a vertex, carried to one cell, in the order of a walk round
    a spanning tree of the vertex's cells. Together the loops bound the vertex's dual 3-cell."""
    mesh, found = A.mesh, []
    hinges = {frozenset(edge): h for h, edge in enumerate(mesh.dual.hinges.tolist())}
    root = int(np.argmax((mesh.simplices == vertex).any(axis=1)))
    seen = {root}

    def visit(cell, ring, carried):
        for a, b, c in (ring, (*ring[1:], ring[0]), (ring[2], *ring[:2])):
            hinge = hinges[frozenset((vertex, a))]
            loop, corners = mesh.dual.loop(hinge), mesh.simplices[cell].tolist()
            across = mesh.complex.neighbors[cell, corners.index(c)]
            if loop[0] == cell:
                turn = F[hinge] if loop[1] != across else F[hinge].T
                found.append(carried.T @ turn @ carried)
            if across not in seen:
                seen.add(across)
                (apex,) = set(mesh.simplices[across].tolist()) - set(corners)
                visit(across, (a, apex, b), A.between(cell, across) @ carried)

    visit(root, [v for v in mesh.simplices[root].tolist() if v != vertex], np.eye(3))
    return found


@pytest.mark.parametrize("kind", ["levi-civita", "random"])
def test_dual_bianchi_identity_round_each_vertex(kind):
    mesh = bumpy_three_sphere()
    A = (
        Connection(mesh, random_form(mesh, 1, True).values)
        if kind == "random"
        else levi_civita(mesh)
    )
    F, disordered = A.form.d().values, 0
    for vertex in range(0, mesh.vertex_count, 3):
        turns = lassos(A, F, vertex)
        assert len(turns) == (mesh.edges == vertex).sum()
        assert_allclose(reduce(np.matmul, turns[::-1]), np.eye(3), atol=1e-11)
        disordered = max(disordered, np.abs(reduce(np.matmul, turns) - np.eye(3)).max())
    assert disordered > 0.01


def test_bad_forms_are_refused():
    mesh = shapes.icosphere(level=0)
    with pytest.raises(MeshError, match="a matrix for each edge"):
        GroupForm(mesh, 1, [np.eye(2)] * 12)
    with pytest.raises(DomainError, match="vertex 0 is not orthogonal"):
        GroupForm(mesh, 0, [2 * np.eye(2)] * 12)
    with pytest.raises(DomainError, match="degree 0, 1 or 2"):
        GroupForm(mesh, 3, [])
    with pytest.raises(DomainError, match="2-form has no d"):
        levi_civita(mesh).form.d().d()
