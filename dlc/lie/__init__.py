"""Matrix Lie groups behind one batched interface."""

from dlc.lie.abelian import U1, Rn
from dlc.lie.group import Group
from dlc.lie.product import Product
from dlc.lie.rigid import SE
from dlc.lie.rotations import SO

__all__ = ["SE", "SO", "U1", "Group", "Product", "Rn"]
