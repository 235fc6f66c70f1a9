"""The paper's three scales as parameters."""

from collections.abc import Iterator
from typing import Literal, Self

from tensorcl.errors import InputError
from tensorcl.parameters.base import Limit, Parameters, Scalar, prepared
from tensorcl.parameters.cosmology import Cosmology
from tensorcl.parameters.declarations import REQUIRED, choice, number

# The time steps resolve a recombination that peaks between these fractions of the conformal age.
EARLIEST_PEAK, LATEST_PEAK = 0.013, 0.026


class Scales(Parameters):
    """The scales of Pritchard & Kamionkowski (2005), for use wherever a `Cosmology` goes.

    Each moves alone: a derivative in one holds the others fixed, and with them the shape of the
    visibility, the optical depth of reionisation and the late expansion against tau / tau_0.

    Attributes:
        tau_0: Conformal age, in Mpc.
        tau_R: Time of the peak of the visibility g, in Mpc.
        delta_tau_R: Width of that peak, 1 / (e g(tau_R)), in Mpc.
        tau_eq: Time of matter-radiation equality, in Mpc.
        f_nu: Neutrinos' share of the radiation density at early times.
        shape: The paper's "exponential" optical depth or its "gaussian" visibility, in a universe
            of matter and radiation; or "cosmology" for the shapes of `cosmology`.
        cosmology: Set by `from_cosmology`: the source of the shapes that are shifted and stretched.
    """

    tau_0: Scalar = number(REQUIRED, (5000.0, 40000.0), unit="Mpc", label=r"\tau_0")
    tau_R: Scalar = number(REQUIRED, (100.0, 700.0), unit="Mpc", label=r"\tau_R")
    delta_tau_R: Scalar = number(REQUIRED, (4.0, 70.0), unit="Mpc", label=r"\Delta\tau_R")
    tau_eq: Scalar = number(REQUIRED, (20.0, 600.0), unit="Mpc", label=r"\tau_\mathrm{eq}")
    f_nu: Scalar = number(0.40523, (0.0, 0.9), label=r"f_\nu")
    shape: Literal["exponential", "gaussian", "cosmology"] = choice(
        "exponential", ("exponential", "gaussian", "cosmology")
    )
    cosmology: Cosmology | None = None

    def __post_init__(self) -> None:
        if self.shape == "cosmology" and not isinstance(self.cosmology, Cosmology):
            raise InputError('shape="cosmology" needs a cosmology: use Scales.from_cosmology.')
        super().__post_init__()

    def limits(self) -> Iterator[Limit]:
        yield from super().limits()
        advice = "The time steps would not resolve this recombination."
        yield Limit("tau_R / tau_0", self.tau_R / self.tau_0, EARLIEST_PEAK, LATEST_PEAK, advice)
        yield Limit("delta_tau_R / tau_R", self.delta_tau_R / self.tau_R, 0.046, 0.11, advice)
        advice = "Modes must start in the radiation era and end long after it."
        yield Limit("tau_eq / tau_0", self.tau_eq / self.tau_0, 0.002, 0.025, advice)
        if self.cosmology is not None:
            yield from self.cosmology.limits()

    @classmethod
    def from_cosmology(cls, cosmology: Cosmology) -> Self:
        """The scales of a cosmology. They keep its shapes, so they give its spectra."""
        from tensorcl.history.models import measured_scales  # which needs this module

        if not isinstance(cosmology, Cosmology):
            raise InputError(f"from_cosmology needs a Cosmology, not {type(cosmology).__name__}.")
        measured = measured_scales(prepared(cosmology))
        return cls(**measured, shape="cosmology", cosmology=cosmology)
