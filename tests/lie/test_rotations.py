from itertools import combinations_with_replacement

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from dlc import DomainError
from dlc.lie import SO

ANGLES = [0, 1e-15, 1e-8, 1, np.pi / 2, 2.49, 2.5, *(np.pi - np.array([1e-4, 1e-8, 1e-14, 0]))]


def turning(n, angles):
    matrix = np.eye(n)
    for k, angle in enumerate(angles):
        c, s = np.cos(angle), np.sin(angle)
        matrix[2 * k : 2 * k + 2, 2 * k : 2 * k + 2] = [[c, -s], [s, c]]
    return matrix


@pytest.mark.parametrize("n", [2, 3, 4, 5, 6])
def test_log_and_norm_at_and_near_no_turn_and_half_turns_in_every_plane(n):
    group = SO(n)
    angles = np.array(list(combinations_with_replacement(ANGLES, n // 2)))
    frames = np.linalg.qr(np.random.default_rng(n).normal(size=(4, 1, n, n))).Q
    frames[0] = np.eye(n)
    rotations = frames @ np.array([turning(n, row) for row in angles]) @ frames.mT
    logs, lengths = group.log(rotations), np.linalg.norm(angles, axis=1)
    assert_allclose(group.exp(logs), rotations, rtol=0, atol=2e-14)
    assert_allclose(np.linalg.norm(logs, axis=-1) - lengths, 0, atol=1e-14)
    assert_allclose(group.norm(rotations) - lengths, 0, atol=1e-14)


@pytest.mark.parametrize("n", [2, 4, 6])
def test_minus_the_identity(n):
    assert_allclose(SO(n).exp(SO(n).log(-np.eye(n))), -np.eye(n), atol=1e-14)


def test_so3_agrees_with_scipy_on_a_threaded_batch():
    rotations = Rotation.from_quat(np.random.default_rng(0).normal(size=(20_000, 4)))
    assert_allclose(SO(3).exp(rotations.as_rotvec()), rotations.as_matrix(), atol=1e-14)
    assert_allclose(SO(3).log(rotations.as_matrix()), rotations.as_rotvec(), atol=1e-14)
    assert_allclose(SO(3).norm(rotations.as_matrix()), rotations.magnitude(), atol=1e-14)


def test_hat_is_the_cross_product():
    assert_allclose(SO(3).hat([1, 2, 3]) @ [4, 6, 5], np.cross([1, 2, 3], [4, 6, 5]))


@pytest.mark.parametrize("n", [2, 3, 4])
def test_a_reflection_has_no_angle(n):
    with pytest.raises(DomainError, match="not an element of SO"):
        SO(n).norm(np.diag([-1] + [1] * (n - 1)))
