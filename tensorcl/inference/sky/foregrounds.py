"""What stands between the tensor spectra and the data, and how it depends on frequency and l."""

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float
from scipy import constants

from tensorcl.parameters.base import Parameters, Scalar
from tensorcl.parameters.declarations import number

KELVIN_PER_GHZ = constants.h * constants.giga / constants.k
T_CMB = 2.7255  # K: it defines the unit of the maps, so it does not follow the cosmology
ELL_PIVOT = 80.0


class Foregrounds(Parameters):
    """Lensing, dust, synchrotron and errors of calibration. The default is lensing alone.

    The model and its names are those of BICEP/Keck (arXiv:1810.05216). Amplitudes are D_l of
    BB at l = 80, in muK_CMB^2, at the pivot frequencies of the `Maps`.

    Attributes:
        A_lens: Amplitude of the lensing B modes, relative to the scalar template.
        BBdust: Amplitude of dust.
        BBalphadust: Its slope in l.
        BBbetadust: Its spectral index.
        BBTdust: Its temperature, in K.
        BBsync: Amplitude of synchrotron.
        BBalphasync: Its slope in l.
        BBbetasync: Its spectral index.
        BBdustsynccorr: Correlation coefficient of dust and synchrotron.
        EEtoBB_dust: EE over BB of dust.
        EEtoBB_sync: EE over BB of synchrotron.
        delta_dust: Correlation of dust between two frequencies at l = 80; 1 is perfect.
        delta_sync: The same for synchrotron.
        gamma_corr: Fractional error of band centre, shared by the three bands below.
        gamma_95: The further error of the maps with "95" in their name.
        gamma_150: The same for "150".
        gamma_220: The same for "220".
        calibration: Every model spectrum is divided by its square.
    """

    A_lens: Scalar = number(1.0, (0.0, 100.0), label=r"A_\mathrm{lens}", camb="Alens")
    BBdust: Scalar = number(0.0, (0.0, 1e6), unit="muK^2", label=r"A_\mathrm{dust}")
    BBalphadust: Scalar = number(-0.42, (-3.0, 3.0), label=r"\alpha_\mathrm{dust}")
    BBbetadust: Scalar = number(1.59, (0.0, 4.0), label=r"\beta_\mathrm{dust}")
    BBTdust: Scalar = number(19.6, (5.0, 100.0), unit="K", label=r"T_\mathrm{dust}")
    BBsync: Scalar = number(0.0, (0.0, 1e6), unit="muK^2", label=r"A_\mathrm{sync}")
    BBalphasync: Scalar = number(-0.6, (-3.0, 3.0), label=r"\alpha_\mathrm{sync}")
    BBbetasync: Scalar = number(-3.1, (-6.0, 0.0), label=r"\beta_\mathrm{sync}")
    BBdustsynccorr: Scalar = number(0.0, (-1.0, 1.0), label=r"\epsilon")
    EEtoBB_dust: Scalar = number(2.0, (0.0, 100.0), label=r"(EE/BB)_\mathrm{dust}")
    EEtoBB_sync: Scalar = number(2.0, (0.0, 100.0), label=r"(EE/BB)_\mathrm{sync}")
    delta_dust: Scalar = number(1.0, (0.01, 1.99), label=r"\Delta_\mathrm{dust}")
    delta_sync: Scalar = number(1.0, (0.01, 1.99), label=r"\Delta_\mathrm{sync}")
    gamma_corr: Scalar = number(0.0, (-0.25, 0.25), label=r"\gamma_\mathrm{corr}")
    gamma_95: Scalar = number(0.0, (-0.25, 0.25), label=r"\gamma_{95}")
    gamma_150: Scalar = number(0.0, (-0.25, 0.25), label=r"\gamma_{150}")
    gamma_220: Scalar = number(0.0, (-0.25, 0.25), label=r"\gamma_{220}")
    calibration: Scalar = number(1.0, (0.5, 2.0), label=r"y_\mathrm{cal}")

    def dust_emission(self, nu: Float[ArrayLike, "*nu"]) -> Float[Array, "*nu"]:
        """The grey body I(nu) = nu^(3 + beta) / (exp(h nu/kT) - 1), for nu in GHz."""
        x = KELVIN_PER_GHZ * nu / self.BBTdust
        return -jnp.exp((3 + self.BBbetadust) * jnp.log(nu) - x) / jnp.expm1(-x)

    def sync_emission(self, nu: Float[ArrayLike, "*nu"]) -> Float[Array, "*nu"]:
        """The power law I(nu) = nu^(2 + beta), for nu in GHz."""
        return jnp.exp((2 + self.BBbetasync) * jnp.log(nu))


def cmb_emission(nu: Float[ArrayLike, "*nu"]) -> Float[Array, "*nu"]:
    """dB/dT = nu^4 e^x / (e^x - 1)^2 up to a constant, with x = h nu/kT_CMB and nu in GHz."""
    x = KELVIN_PER_GHZ * jnp.asarray(nu) / T_CMB
    return jnp.exp(-x) * nu**4 / jnp.expm1(-x) ** 2


def correlation(delta: Scalar, distance: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """delta^distance, the correlation of a foreground between two bands (arXiv:1810.05216).

    An unphysical delta > 1 gives the mirror image about 1, so that a fit can cross delta = 1.
    """
    side = jnp.where(delta > 1, -1.0, 1.0)
    return 1 + side * jnp.expm1(distance * jnp.log1p(side * (delta - 1)))


def root(power: Float[ArrayLike, "*shape"]) -> Float[Array, "*shape"]:
    """The square root, with a zero derivative at 0, so that an absent foreground does no harm."""
    present = jnp.asarray(power) > 0
    return jnp.where(present, jnp.sqrt(jnp.where(present, power, 1.0)), 0.0)
