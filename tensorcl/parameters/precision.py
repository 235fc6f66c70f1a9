"""The numerical settings."""

import dataclasses
import numbers
from typing import Any, Self

from tensorcl.errors import InputError, unknown_name
from tensorcl.parameters.base import Limit

LARGEST_LMAX = 3000


@dataclasses.dataclass(frozen=True, kw_only=True)
class Precision:
    """Numerical settings. With `lmax` they fix every array shape. The defaults are "default".

    Attributes:
        time_step: Longest step through recombination, in ln(tau). Steps at other epochs scale
            with it.
        phase_step: Longest step in k tau, in radians.
        moments: Number of angular moments in each of the photon and neutrino hierarchies.
        mode_step: Spacing of the evolved modes, in ln(k).
        multipole_step: Spacing of the multipoles that the spline in l passes through, in ln(l).
        reach: Modes are evolved up to k tau_0 = reach (lmax + 1000); higher ones are extrapolated.
        taper: Stretch of k tau after recombination over which the sources fade out. Modes
            below k tau_0 = 0.3 taper are integrated to today; the others coast for the last part.
    """

    time_step: float = 0.013
    phase_step: float = 1.2
    moments: int = 8
    mode_step: float = 0.055
    multipole_step: float = 0.085
    reach: float = 3.0
    taper: float = 350.0

    def __post_init__(self) -> None:
        for name, (low, high) in _RANGES.items():
            value = getattr(self, name)
            kind = numbers.Integral if name == "moments" else numbers.Real
            if not isinstance(value, kind):
                needed = "an integer" if name == "moments" else "a plain number"
                raise InputError(f"Precision.{name} must be {needed}, not {value!r}.")
            Limit(f"Precision.{name}", value, low, high).check()

    @staticmethod
    def preset(precision: "str | Precision") -> "Precision":
        """The settings named "fast", "default" or "high". A `Precision` is returned as it is."""
        if isinstance(precision, Precision):
            return precision
        if not isinstance(precision, str) or precision not in _PRESETS:
            raise unknown_name("precision", str(precision), _PRESETS)
        return _PRESETS[precision]

    def replace(self, **changes: Any) -> Self:
        """A copy with the named settings changed."""
        for name in changes.keys() - _RANGES.keys():
            raise unknown_name("Precision setting", name, _RANGES)
        return dataclasses.replace(self, **changes)

    def refined(self) -> Self:
        """Every setting made finer by half as much again, as far as its range allows."""
        finer = {
            name: value / 1.5 if name.endswith("_step") else type(value)(value * 1.5)
            for name, value in dataclasses.asdict(self).items()
        }
        return self.replace(**{k: min(max(finer[k], lo), hi) for k, (lo, hi) in _RANGES.items()})


_RANGES = {
    "time_step": (0.002, 0.04),
    "phase_step": (0.25, 2.0),
    "moments": (4, 40),
    "mode_step": (0.01, 0.15),
    "multipole_step": (0.01, 0.2),
    "reach": (1.5, 16.0),
    "taper": (100.0, 2000.0),
}
_PRESETS = {
    "fast": Precision(
        time_step=0.022,
        phase_step=1.5,
        moments=6,
        mode_step=0.08,
        multipole_step=0.11,
        reach=1.8,
        taper=260.0,
    ),
    "default": Precision(),
    "high": Precision(
        time_step=0.009,
        phase_step=0.75,
        moments=14,
        mode_step=0.04,
        multipole_step=0.055,
        reach=5.0,
        taper=800.0,
    ),
}


def checked_lmax(lmax: Any) -> int:
    """`lmax` as an int, or an error that says what is wrong with it."""
    if not isinstance(lmax, numbers.Integral):
        raise InputError(
            f"lmax must be a plain integer, not {lmax!r}. It fixes array shapes, so under jax.jit "
            "it must be static."
        )
    Limit("lmax", int(lmax), 2, LARGEST_LMAX).check()
    return int(lmax)
