"""`Run`: everything that a parameter file says about one calculation."""

import dataclasses
import numbers

import equinox as eqx

from tensorcl.parameters.declarations import choice
from tensorcl.parameters.precision import Precision
from tensorcl.parameters.setup import Setup, physics_of
from tensorcl.results import Spectra


class Run(Setup):
    """A `Setup`, with the settings of its calculation. `replace` takes those too.

    Attributes:
        lmax: The highest multipole.
        precision: "fast", "default", "high" or a `Precision`.
        method: "fast", or "direct" for the plain solver.
        notes: What was assumed or approximated in reading the run from a file.
    """

    lmax: int = eqx.field(default=1000, static=True)
    precision: str | Precision = eqx.field(default="default", static=True)
    _: dataclasses.KW_ONLY
    method: str = choice("fast", ("fast", "direct"))
    notes: tuple[str, ...] = eqx.field(default=(), static=True)

    def __post_init__(self) -> None:
        if isinstance(self.lmax, numbers.Integral):  # NumPy's integers cannot be static
            object.__setattr__(self, "lmax", int(self.lmax))
        super().__post_init__()

    @property
    def setup(self) -> Setup:
        """The physics alone."""
        return physics_of(self)

    def spectra(self, *, progress: bool = False) -> Spectra:
        """Compute the spectra. With `progress`, the direct method shows how far it has come."""
        from tensorcl.calculation import spectra_of_run  # which needs this module

        return spectra_of_run(self, progress)
