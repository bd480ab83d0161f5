"""Rigid motions of a vector field."""

import numpy as np

from parfem._arrays import Array


def rigid_motions(arms: Array) -> Array:
    """Return three translations and three rotations at points (n, 3), as (n, 3, 6)."""
    rotations = np.cross(np.eye(3)[None], arms[:, None, :]).swapaxes(1, 2)
    return np.concatenate([np.broadcast_to(np.eye(3), rotations.shape), rotations], axis=2)
