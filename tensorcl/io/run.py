"""`Run`: everything that a parameter file says about one calculation."""

import dataclasses
from typing import Any, Self

from tensorcl.chain import spectra
from tensorcl.parameters.base import Scalar
from tensorcl.parameters.cosmology import Cosmology
from tensorcl.parameters.precision import Precision
from tensorcl.parameters.primordial import Primordial
from tensorcl.parameters.scales import Scales
from tensorcl.parameters.setup import Setup
from tensorcl.results import Spectra


@dataclasses.dataclass(frozen=True)
class Run:
    """The arguments of `tensorcl.spectra`, kept together.

    Attributes:
        notes: What was assumed or approximated in reading them from a file.
    """

    model: Cosmology | Scales
    primordial: Primordial
    lmax: int = 1000
    precision: str | Precision = "default"
    _: dataclasses.KW_ONLY
    neutrino_stress: bool = True
    photon_stress: bool = True
    chirality: float = 0.0
    notes: tuple[str, ...] = ()

    @property
    def setup(self) -> Setup:
        """The model and the primordial spectrum, under flat parameter names."""
        return Setup(self.model, self.primordial)

    def replace(self, **changes: Any) -> Self:
        """A copy with other settings, such as `lmax`, or other parameters, such as `H0` or `r`."""
        fields = [field.name for field in dataclasses.fields(self)]
        run = dataclasses.replace(self, **{k: v for k, v in changes.items() if k in fields})
        parameters: dict[str, Scalar] = {k: v for k, v in changes.items() if k not in fields}
        setup = run.setup.replace(**parameters)
        return dataclasses.replace(run, model=setup.model, primordial=setup.primordial)

    def spectra(self) -> Spectra:
        """Compute the spectra."""
        return spectra(
            self.model,
            self.primordial,
            self.lmax,
            self.precision,
            neutrino_stress=self.neutrino_stress,
            photon_stress=self.photon_stress,
            chirality=self.chirality,
        )
