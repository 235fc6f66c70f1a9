"""A bound on the energy of the waves, as a term of a fit."""

import dataclasses
from typing import Self

import equinox as eqx
import numpy as np
from jaxtyping import Array, Float
from scipy.special import ndtri

from tensorcl.parameters.limits import LARGEST, Limit, as_float64
from tensorcl.parameters.setup import Setup, transfer_arguments
from tensorcl.today.neff import F_MAX, F_MIN, Band, band_of
from tensorcl.today.spectrum import HIGHEST, LOWEST

_SIGMAS = float(ndtri(0.975))  # below which 95% of half a Gaussian lies


class RadiationBound(eqx.Module):
    """An upper limit on what the waves add to N_eff, for a `Posterior`'s list of likelihoods.

    Its chi^2 is (1.96 `tensorcl.delta_neff` / `limit`)^2: half a Gaussian that peaks at 0.

    Attributes:
        limit: The 95% upper limit on Delta N_eff.
        f_min: The lowest frequency that counts, in Hz.
        f_max: The highest. A limit on a blue tilt depends on it.
    """

    limit: float
    f_min: float = F_MIN
    f_max: float = F_MAX
    _band: Band | None = eqx.field(default=None, repr=False, kw_only=True)

    def __post_init__(self) -> None:
        for name, low, high, advice in (
            ("limit", np.finfo(float).tiny, LARGEST, "It must be positive."),
            ("f_min", LOWEST, HIGHEST, "It is in Hz."),
            ("f_max", self.f_min, HIGHEST, "It is in Hz."),
        ):
            Limit(name, as_float64(name, getattr(self, name)), low, high, advice).check()

    def __call__(self, sky: Setup) -> Float[Array, ""]:
        """The chi^2 of a `Sky`."""
        band = self._band_of(sky) if self._band is None else self._band
        return (_SIGMAS * band.delta_neff(sky.primordial) / self.limit) ** 2

    def with_fixed_transfer(self, sky: Setup) -> Self:
        """A much quicker copy, for skies that have the model and propagation of this one."""
        return dataclasses.replace(self, _band=self._band_of(sky))

    def _band_of(self, sky: Setup) -> Band:
        return band_of(self.f_min, self.f_max, **transfer_arguments(sky))
