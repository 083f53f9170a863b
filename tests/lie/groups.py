"""Every kind of group, for the suites that run over them all."""

from dlc.lie import SE, SO, U1, Product, Rn

GROUPS = [SO(2), SO(3), SO(4), SO(5), SE(2), SE(3), U1(), Rn(3), Product(SO(3), U1(), Rn(1))]
