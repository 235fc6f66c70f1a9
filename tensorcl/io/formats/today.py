"""The table of Omega_GW against frequency."""

import json

import numpy as np
from jaxtyping import ArrayLike, Float

from tensorcl import __version__
from tensorcl.io.formats.record import describe, numerical_settings
from tensorcl.io.text.reading import one_line
from tensorcl.parameters.run import Run

FORMAT_VERSION = 1
CMB_ONLY = ("chirality", "birefringence", "method", "lmax", "precision")  # Omega_GW ignores them


def format_omega_gw(
    run: Run, f: Float[np.ndarray, " n"], omega: Float[ArrayLike, " n"], delta_neff: str
) -> str:
    """Two columns under a header of every value that acts. `delta_neff` is a line of it."""
    ignored = {*CMB_ONLY, *numerical_settings(run)}
    notes = (one_line(note).encode("ascii", "backslashreplace").decode() for note in run.notes)
    header = [
        f"Gravitational waves today from tensorcl {__version__}, format {FORMAT_VERSION}",
        *(f"{name} = {json.dumps(x)}" for name, x in describe(run).items() if name not in ignored),
        *(f"Note: {note}" for note in notes),
        delta_neff,
        f"{'f [Hz]':>16}{'Omega_GW':>18}",
    ]
    rows = (f"{x:18.9e}{y:18.9e}" for x, y in zip(f, np.asarray(omega), strict=True))
    return "\n".join([*(f"# {line}" for line in header), *rows, ""])
