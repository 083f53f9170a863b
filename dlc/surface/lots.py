"""Numbers that serve as random ones, but do not change with units, rotation or numbering."""

from dlc._arrays import Array


def lots(sizes: Array) -> Array:
    """A number from 0 to 1 for each of some `sizes`, such as distances from a centroid."""
    return sizes * (7919.3 / (sizes.max() or 1)) % 1
