"""Primordial spectra that put one feature on a power law: a bump, a break, a cut-off or ripples."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from tensorcl.errors import InputError
from tensorcl.parameters.base import Parameters, Scalar, prepared
from tensorcl.parameters.declarations import REQUIRED, number, part
from tensorcl.parameters.primordial import PowerLaw, SlowRoll

POWER_LAWS = {"power_law": PowerLaw, "slow_roll": SlowRoll}
NARROWEST = 0.02  # in ln k: the finest feature that the integral over k is sure to resolve
_SATURATED = 6.0  # past this x, 1 - exp(-e^x) is 1 in float64, and e^x could overflow

_position = partial(number, REQUIRED, (1e-6, 10.0), unit="1/Mpc")


class Feature(Parameters):
    """A power law `base` with a feature. The parameters of `base` keep their names."""

    base: PowerLaw | SlowRoll = part(REQUIRED, POWER_LAWS)

    def __post_init__(self) -> None:
        if not isinstance(self.base, PowerLaw | SlowRoll):
            raise InputError(
                f"The first argument of {type(self).__name__} must be a power law, such as "
                f"PowerLaw(r=0.01), not {type(self.base).__name__}."
            )
        super().__post_init__()

    def __call__(self, k: Float[ArrayLike, "*k"]) -> Float[Array, "*k"]:
        return _evaluated(prepared(self), k)

    def _power(self, k: Float[ArrayLike, "*k"]) -> Float[Array, "*k"]:
        raise NotImplementedError


@jax.jit
def _evaluated(spectrum: Feature, k: Float[ArrayLike, "*k"]) -> Float[Array, "*k"]:
    return spectrum._power(k) * spectrum.nan_unless_in_range()


class Bump(Feature):
    """P_t(k) = base(k) + bump_r A_s exp(-ln^2(k / bump_k) / (2 bump_width^2)).

    This is the usual template for waves sourced by an axion and a gauge field, above those of
    the vacuum. Such a source makes one helicity: bump_chirality = 1 or -1.

    Attributes:
        base: The vacuum's `PowerLaw` or `SlowRoll`, which also gives A_s.
        bump_r: Height of the bump, over A_s.
        bump_k: Its centre, in 1/Mpc.
        bump_width: Its standard deviation in ln k.
        bump_chirality: (P_R - P_L) / (P_R + P_L) of the bump alone.
    """

    bump_r: Scalar = number(REQUIRED, label="r_*", amplitude=True, example=0.05)
    bump_k: Scalar = _position(label="k_*", example=0.002)
    bump_width: Scalar = number(REQUIRED, (NARROWEST, 20.0), label=r"\sigma_*", example=0.5)
    bump_chirality: Scalar = number(0.0, (-1.0, 1.0), label=r"\chi_*")

    def helicity_excess(self, k: Float[ArrayLike, "*k"]) -> Float[Array, "*k"]:
        """P_R - P_L."""
        return self.bump_chirality * self._sourced(k)

    def _power(self, k: Float[ArrayLike, "*k"]) -> Float[Array, "*k"]:
        return self.base(k) + self._sourced(k)

    def _sourced(self, k: Float[ArrayLike, "*k"]) -> Float[Array, "*k"]:
        distance = jnp.log(k / self.bump_k) / self.bump_width
        return self.bump_r * self.base.A_s * jnp.exp(-(distance**2) / 2)


class BrokenPowerLaw(Feature):
    """P_t(k) = base(k) [1 + (break_k / k)^(1 / break_width)]^(-break_width (break_n - n_T)).

    Well above the break it is `base`. Well below, it rises as k^break_n, times any running.

    Attributes:
        base: The `PowerLaw` or `SlowRoll` above the break.
        break_k: Where the two power laws cross, in 1/Mpc.
        break_n: The tilt below the break. A causal source has 3.
        break_width: The stretch of ln k over which the tilt changes.
    """

    break_k: Scalar = _position(label=r"k_\mathrm{break}", example=0.002)
    break_n: Scalar = number(3.0, (-2.0, 8.0), label=r"n_\mathrm{break}")
    break_width: Scalar = number(0.5, (NARROWEST, 5.0), label=r"\Delta_\mathrm{break}")

    def _power(self, k: Float[ArrayLike, "*k"]) -> Float[Array, "*k"]:
        below = self.break_width * jax.nn.softplus(jnp.log(self.break_k / k) / self.break_width)
        return self.base(k) * jnp.exp(-(self.break_n - self.base.n_T) * below)


class CutOff(Feature):
    """P_t(k) = base(k) [1 - exp(-(k / cut_k)^cut_steepness)]: no power on the largest scales.

    Attributes:
        base: The `PowerLaw` or `SlowRoll` above the cut.
        cut_k: Where the power is down to 1 - 1/e, in 1/Mpc.
        cut_steepness: The extra tilt below the cut, which is about 1 / cut_steepness wide in ln k.
    """

    cut_k: Scalar = _position(label=r"k_\mathrm{cut}", example=0.0005)
    cut_steepness: Scalar = number(4.0, (0.5, 1 / NARROWEST), label=r"\lambda_\mathrm{cut}")

    def _power(self, k: Float[ArrayLike, "*k"]) -> Float[Array, "*k"]:
        exponent = jnp.minimum(self.cut_steepness * jnp.log(k / self.cut_k), _SATURATED)
        return -self.base(k) * jnp.expm1(-jnp.exp(exponent))


class Ripples(Feature):
    """P_t(k) = base(k) [1 + ripple_amplitude cos(ripple_frequency ln(k/k_pivot) + ripple_phase)].

    Attributes:
        base: The `PowerLaw` or `SlowRoll` beneath them, which also gives k_pivot.
        ripple_amplitude: Their relative amplitude.
        ripple_frequency: Radians for each unit of ln k.
        ripple_phase: Their phase at the pivot, in radians.
    """

    ripple_amplitude: Scalar = number(REQUIRED, (-1.0, 1.0), label=r"A_\mathrm{log}", example=0.3)
    ripple_frequency: Scalar = number(
        REQUIRED, (0.0, 100.0), label=r"\omega_\mathrm{log}", example=5.0
    )
    ripple_phase: Scalar = number(
        0.0, (-2 * np.pi, 2 * np.pi), unit="rad", label=r"\phi_\mathrm{log}"
    )

    def _power(self, k: Float[ArrayLike, "*k"]) -> Float[Array, "*k"]:
        phase = self.ripple_frequency * jnp.log(k / self.base.k_pivot) + self.ripple_phase
        return self.base(k) * (1 + self.ripple_amplitude * jnp.cos(phase))
