"""Discrete Lagrangian mechanics on principal bundles, and its reduction."""

from dlc.mechanics.lagrangian import DiscreteLagrangian
from dlc.mechanics.phases import RigidBodyPhase, rigid_body_phase
from dlc.mechanics.reduction import Reduction

__all__ = ["DiscreteLagrangian", "Reduction", "RigidBodyPhase", "rigid_body_phase"]
