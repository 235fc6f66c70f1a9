"""How the sources fade out after recombination, in terms of u = k tau_0 and s = k tau.

Late sources oscillate against the kernels and add nothing. Stopped abruptly they would leave a
trace, and faded smoothly they leave none.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import ArrayLike

from tensorcl.modes.layout import Layout
from tensorcl.numerics.nodes import smallest, step_up

DECOUPLED = 0.035  # the tau / tau_0 by which every supported recombination is over
FADED_FROM = 60.0  # the u below which a mode loses under 1% to the fade, even today

# For u >> l the kernels turn almost in step with the wave, so past this u the fade lengthens.
_SLOWER_FROM = 4500.0
# That of T must grow as (u / l)^2 past this many times lmax + 1000, up to this share of all time.
_SLIPS_UNTIL, _LONGEST_SMOOTH = 1.4, 0.3
_POLARISED_SLIP = 0.5  # the share of that for polarisation, whose source falls faster
# A narrow P_t can make such modes all that TT has. They then fade over this share of all time,
# which ends early enough for their neighbours to reach as far.
_LONGEST = 0.8
# Reionisation polarises modes up to this many tapers; what it adds beyond is under 1e-4 of the
# power. Over these few tenths of ln(u) below, the polarised fade shrinks to its shortest.
_LATE_POLARISATION = 1.23
_SHRINKS_AT, _SHRINKS_OVER, _SHORTEST = -0.25, 0.12, 0.16
# The fade starts this many tapers later, up to this u. That spares the reionisation bump its onset,
# and a slow wave, which takes longer to oscillate away, still more.
_DELAY, _MODIFIED_DELAY = (0.2, 120.0), (0.6, 2000.0)
_WIDTH = 0.15  # of the error function, over the fade's length: it is cut at 3.3 sigma


class Pair(NamedTuple):
    temperature: np.ndarray
    polarisation: np.ndarray


def late_polarisation_ends(layout: Layout) -> float:
    """The u above which scattering long after recombination adds no polarisation."""
    return _LATE_POLARISATION * layout.taper


def _start(u: np.ndarray, layout: Layout) -> np.ndarray:
    """The s at which both fades start."""
    tapers, until = _MODIFIED_DELAY if layout.modified else _DELAY
    return DECOUPLED * u + tapers * layout.taper / (1 + (u / until) ** 2)


def fade_lengths(u: ArrayLike, layout: Layout) -> Pair:
    """Over what stretch of s each source fades out."""
    u = np.asarray(u)
    usual = layout.taper * np.hypot(1, u / _SLOWER_FROM)
    slipping = layout.taper * (u / (_SLIPS_UNTIL * (layout.lmax + 1000))) ** 2
    slipping = smallest(slipping, _LONGEST_SMOOTH * u)
    shrunk = step_up(np.log(u / late_polarisation_ends(layout)), _SHRINKS_AT, _SHRINKS_OVER)
    polarised = np.hypot(usual * (1 - (1 - _SHORTEST) * shrunk), _POLARISED_SLIP * slipping)
    if layout.modified:  # these never coast, so a longer fade would cost steps
        return Pair(usual, np.minimum(polarised, usual))
    if layout.sharp:
        return Pair((layout.taper**4 + (_LONGEST * u) ** 4) ** 0.25, polarised)
    return Pair(np.hypot(usual, slipping), polarised)


def last_s(u: ArrayLike, layout: Layout) -> Pair:
    """The s by which each source has faded out, for all of these u."""
    return Pair(*(np.max(_start(np.asarray(u), layout) + x) for x in fade_lengths(u, layout)))


def trusted_until(layout: Layout) -> float:
    """The u above which the fade may put TT off by 0.3%, if a narrow P_t there is all it has.

    A fade leaves no trace once the kernel slips a few radians against the wave within it, and the
    slip goes as l^2 / u^2. The factors were measured against the plain solver.
    """
    if layout.modified:
        return max(layout.lmax, 400) * (layout.taper / 350) ** 0.5
    return max(layout.lmax**2 / 70, 1.15 * layout.taper)


def fades(u: np.ndarray, s: np.ndarray, layout: Layout) -> Pair:
    """The factor on each source, which falls from 1 to exactly 0."""
    left = np.clip(1 - (s - _start(u, layout)) / np.stack(fade_lengths(u, layout)), 0, 1)
    floor = step_up(np.zeros(1), 0.5, _WIDTH)
    return Pair(*(step_up(left, 0.5, _WIDTH) - floor) / (1 - 2 * floor))
