"""Draco's compressed meshes, through DracoPy."""

import DracoPy
import numpy as np

from dlc._arrays import Array


def decode(streams: list[bytes]) -> list[tuple[Array, dict[int, Array]]]:
    """For each stream, its triangles, which a point cloud lacks, and its arrays by number."""
    return [
        (
            np.array(getattr(mesh, "faces", []), np.int64),
            {array["unique_id"]: np.array(array["data"]) for array in mesh.attributes},
        )
        for mesh in map(DracoPy.decode, streams)
    ]
