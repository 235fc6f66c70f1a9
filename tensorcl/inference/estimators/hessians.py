"""From a Fisher matrix or a Hessian to errors, whatever the units of the parameters."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float

from tensorcl.errors import ComputationError

# An eigenvalue of the matrix with unit diagonal that is below this cannot be told from round-off.
SINGULAR = 1e-11
NEGLIGIBLE = 1e-3  # a parameter with less of a share than this is not part of a degeneracy


def modes(matrix: Float[np.ndarray, "n n"]) -> tuple[np.ndarray, np.ndarray]:
    """Eigenvalues of the matrix scaled to a unit diagonal, and directions in parameter space.

    The directions V, as columns, obey V^T matrix V = diag(eigenvalues).
    """
    scale = np.sqrt(np.abs(np.diag(matrix)))
    scale = np.where(scale > 0, scale, 1.0)
    values, basis = np.linalg.eigh(matrix / np.outer(scale, scale))
    return values, basis / scale[:, None]


def invert(matrix: Float[np.ndarray, "n n"], names: Sequence[str]) -> Float[np.ndarray, "n n"]:
    """The covariance, or a `ComputationError` that names what the data do not constrain."""
    diagonal = np.diag(matrix)
    if idle := [name for name, entry in zip(names, diagonal, strict=True) if entry == 0]:
        raise ComputationError(
            f"The data do not depend on {', '.join(idle)} here. Fix or put a prior on each."
        )
    values, directions = modes(matrix)
    if np.any(values < SINGULAR):
        direction = directions[:, 0]
        share = np.abs(direction) * np.sqrt(np.abs(diagonal))
        involved = np.flatnonzero(share > NEGLIGIBLE).tolist()
        steps = direction / direction[involved[0]]
        change = " and ".join(f"{names[i]} by {steps[i]:+.3g}" for i in involved)
        raise ComputationError(
            f"The data do not constrain a combination of {', '.join(names[i] for i in involved)}: "
            f"changing {change} does not raise chi^2. Fix one of them, or put a prior on it."
        )
    return directions / values @ directions.T
