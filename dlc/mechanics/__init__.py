"""Discrete Lagrangian mechanics on principal bundles: flows, constraints and reduction."""

from dlc.mechanics.lagrangian import DiscreteLagrangian
from dlc.mechanics.nonholonomic import NonholonomicSystem
from dlc.mechanics.phases import RigidBodyPhase, rigid_body_phase
from dlc.mechanics.quadrature import QuadratureLagrangian
from dlc.mechanics.reduction import Reduction

__all__ = [
    "DiscreteLagrangian",
    "NonholonomicSystem",
    "QuadratureLagrangian",
    "Reduction",
    "RigidBodyPhase",
    "rigid_body_phase",
]
