import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm

from dlc import DomainError
from dlc.lie import SE, SO, U1, Product, Rn
from tests.lie.groups import GROUPS

every_group = pytest.mark.parametrize("group", GROUPS, ids=repr)


def vectors(group, length, seed=0):
    v = np.random.default_rng(seed).normal(size=(4, 5, group.dimension))
    return length * v / np.linalg.norm(v, axis=-1, keepdims=True)


@every_group
@pytest.mark.parametrize("length", [0, 1e-30, 1e-9, 9e-5, 2e-4, 0.01, 1, 3.1])
def test_exp_is_the_matrix_exponential_and_log_undoes_it(group, length):
    v = vectors(group, length)
    g = group.exp(v)
    assert_allclose(g, expm(group.hat(v)), rtol=0, atol=1e-13)
    assert_allclose(group.log(g), v, rtol=0, atol=1e-14 * length)
    assert_allclose(group.norm(g), length, rtol=1e-14)
    assert_allclose(group.vee(group.hat(v)), v, rtol=1e-15)
    assert_allclose(g @ group.inverse(g) - group.identity, 0, atol=1e-14)
    assert group.contains(g).all()


@every_group
def test_adjoint_coadjoint_and_bracket(group):
    g, h = group.random(2, 4, 5, seed=1)
    xi, mu = vectors(group, 1), vectors(group, 1, seed=2)
    moved = (group.adjoint(g) @ xi[..., None])[..., 0]
    assert_allclose(group.exp(moved), g @ group.exp(xi) @ group.inverse(g), atol=1e-13)
    assert_allclose(group.adjoint(g @ h), group.adjoint(g) @ group.adjoint(h), atol=1e-13)
    pulled = (group.coadjoint(g) @ mu[..., None])[..., 0]
    assert_allclose(np.vecdot(pulled, xi), np.vecdot(mu, moved), atol=1e-13)
    rate = (group.adjoint(group.exp(1e-5 * xi)) - group.adjoint(group.exp(-1e-5 * xi))) / 2e-5
    assert_allclose((rate @ mu[..., None])[..., 0], group.bracket(xi, mu), atol=1e-9)


@every_group
def test_cayley_and_pade_stay_in_the_group(group):
    v = vectors(group, 2)
    assert_allclose(group.cayley_log(group.cayley(v)), v, atol=1e-13)
    for g in group.cayley(v), group.pade(v), group.pade(v, degree=3):
        assert_allclose(group.exp(group.log(g)), g, atol=1e-13)


@pytest.mark.parametrize("group", [g for g in GROUPS if not isinstance(g, Rn)], ids=repr)
@pytest.mark.parametrize("degree", [1, 2, 3])
def test_pade_has_order_twice_its_degree(group, degree):
    def errors(v):
        forward = group.pade(v, degree=degree) - group.exp(v)
        return np.abs(forward).max(), np.abs(group.pade_log(group.exp(v), degree=degree) - v).max()

    slopes = np.log2(np.divide(errors(vectors(group, 0.2)), errors(vectors(group, 0.1))))
    assert_allclose(slopes, 2 * degree + 1, atol=0.1)


@every_group
def test_single_and_empty_batches(group):
    assert group.log(group.identity).shape == (group.dimension,)
    assert group.norm(group.identity).shape == ()
    assert group.log(group.random(0)).shape == (0, group.dimension)
    assert group.norm(group.random(0)).shape == (0,)


@every_group
@pytest.mark.parametrize("factor", [1.01, np.nan, 0])
def test_a_matrix_outside_the_group_is_named(group, factor):
    g = group.random(3, seed=0)
    g[2] *= factor
    for method in group.log, group.norm, group.cayley_log:
        with pytest.raises(DomainError, match="at index 2 is not an element"):
            method(g)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: SO(1), "at least 2"),
        (lambda: SO(2.5), "whole number"),
        (lambda: SE(4), "2 or 3"),
        (lambda: Product(SO), "one or more groups"),
        (lambda: SO(3).exp([1, 2]), r"shape \(..., 3\), not \(2,\)"),
        (lambda: SO(2).exp(1.0), r"shape \(..., 1\)"),
        (lambda: SO(3).exp([1j, 0, 0]), "real numbers"),
        (lambda: SO(3).log(np.eye(4)), "shape"),
        (lambda: SO(3).cayley_log(np.diag([-1, -1, 1])), "half turn"),
        (lambda: SO(3).pade([1, 0, 0], degree=0), "degree"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(DomainError, match=message):
        call()


def test_a_product_joins_and_splits():
    group = Product(SE(2), U1())
    motions, phase = SE(2).random(4, seed=0), U1().exp([0.3])
    first, second = group.split(group.join(motions, phase))
    assert first.dtype == float and (first == motions).all() and (second == phase).all()
    assert group == Product(SE(2), U1()) != Product(U1(), SE(2))


def test_import_is_light():
    code = "import sys, dlc.lie; sys.exit(bool({'numba', 'scipy'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
