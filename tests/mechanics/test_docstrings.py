"""The examples in the docstrings of `dlc.bundles` and `dlc.mechanics` run."""

import doctest
from importlib import import_module

import pytest


@pytest.mark.parametrize(
    "name",
    [
        *(f"bundles.{name}" for name in ("bundle", "connection", "least_effort")),
        *(f"mechanics.{name}" for name in ("lagrangian", "nonholonomic", "quadrature")),
    ],
)
def test_examples(name):
    failed, attempted = doctest.testmod(import_module(f"dlc.{name}"))
    assert attempted and not failed
