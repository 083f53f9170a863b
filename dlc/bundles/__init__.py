"""Discrete connections on principal bundles."""

from dlc.bundles.bundle import Bundle, GroupBundle, PoseBundle, TrivialBundle
from dlc.bundles.checking import AxiomReport, OrderFit, check_axioms, measure_order
from dlc.bundles.connection import DiscreteConnection
from dlc.bundles.continuous import approximate_connection, exact_connection, transport_connection
from dlc.bundles.control import Motion, find_loop, split_motion
from dlc.bundles.geodesic import geodesic_connection, mechanical_potential
from dlc.bundles.hopf import HopfBundle
from dlc.bundles.least_effort import least_effort_loop
from dlc.bundles.standard import (
    euler_poincare_connection,
    hopf_connection,
    tidal_connection,
    trivial_connection,
)

__all__ = [
    "AxiomReport",
    "Bundle",
    "DiscreteConnection",
    "GroupBundle",
    "HopfBundle",
    "Motion",
    "OrderFit",
    "PoseBundle",
    "TrivialBundle",
    "approximate_connection",
    "check_axioms",
    "euler_poincare_connection",
    "exact_connection",
    "find_loop",
    "geodesic_connection",
    "hopf_connection",
    "least_effort_loop",
    "measure_order",
    "mechanical_potential",
    "split_motion",
    "tidal_connection",
    "transport_connection",
    "trivial_connection",
]
