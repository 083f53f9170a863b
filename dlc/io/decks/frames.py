"""The local coordinate systems in which a deck may give its nodes."""

from dataclasses import dataclass, field

import numpy as np

from dlc._arrays import Array
from dlc.errors import FileError


@dataclass
class Frame:
    """An origin (3,), and the unit x, y and z axes as rows."""

    origin: Array = field(default_factory=lambda: np.zeros(3))
    axes: Array | None = None

    @classmethod
    def along(cls, origin: Array, x: Array, z: Array) -> "Frame":
        """The frame whose z axis runs along `z`, and whose x axis leans toward `x`."""
        y = np.cross(z, x)
        axes = np.array([np.cross(y, z), y, z])
        lengths = np.linalg.norm(axes, axis=1, keepdims=True)
        if not (lengths > 0).all():
            raise FileError("the points that define a coordinate system lie on one line")
        return cls(origin, axes / lengths)

    def place(self, local: Array) -> Array:
        """The global coordinates of points (N, 3)."""
        return self.origin + (local if self.axes is None else local @ self.axes)


def from_cylindrical(radius: Array, degrees: Array, z: Array) -> Array:
    """(N, 3) Cartesian coordinates."""
    turn = np.radians(degrees)
    return np.column_stack([radius * np.cos(turn), radius * np.sin(turn), z])


def from_spherical(radius: Array, longitude: Array, latitude: Array) -> Array:
    """(N, 3) Cartesian coordinates, from angles in degrees."""
    rise = np.radians(latitude)
    return from_cylindrical(radius * np.cos(rise), longitude, radius * np.sin(rise))
