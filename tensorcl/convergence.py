"""The numerical error of a calculation, from repeating it at higher precision."""

import dataclasses

import numpy as np
from jaxtyping import Float

from tensorcl.chain import spectra
from tensorcl.errors import ComputationError
from tensorcl.history.models import Model
from tensorcl.parameters.precision import Precision
from tensorcl.parameters.primordial import Primordial

RANGE_ENDS = (10, 100, 300, 600, 1000, 2000, 3000)


@dataclasses.dataclass(frozen=True)
class Convergence:
    """Relative errors. Printed, it is a table of the worst in each spectrum and range of l.

    Attributes:
        errors: For "tt", "ee", "bb" and "te", the error at each l from 0. That of TE is relative
            to sqrt(TT EE), since TE passes through zero.
        reference: The settings that were compared against.
    """

    errors: dict[str, Float[np.ndarray, " ell"]]
    reference: Precision

    def __str__(self) -> str:
        lmax = len(self.errors["bb"]) - 1
        lines = [
            "Largest difference from a run at higher precision (for TE, over sqrt(TT EE)):",
            f"{'l':>11}" + "".join(f"{name.upper():>10}" for name in self.errors),
        ]
        for first, end in zip((2, *(end + 1 for end in RANGE_ENDS)), RANGE_ENDS, strict=False):
            if first <= lmax:
                worst = (error[first : end + 1].max() for error in self.errors.values())
                label = f"{first}-{min(end, lmax)}"
                lines.append(f"{label:>11}" + "".join(f"{error:10.4%}" for error in worst))
        name, error = max(self.errors.items(), key=lambda item: item[1].max())
        lines.append(f"Worst: {error.max():.4%}, in {name.upper()} at l = {error.argmax()}.")
        return "\n".join(lines)


def check(
    model: Model,
    primordial: Primordial,
    lmax: int = 1000,
    precision: str | Precision = "default",
    *,
    neutrino_stress: bool = True,
    photon_stress: bool = True,
) -> Convergence:
    """Compare `spectra`, with these arguments, against a run with every setting made finer."""
    reference = _finer(Precision.preset(precision))
    coarse, fine = (
        spectra(
            model,
            primordial,
            lmax,
            each,
            neutrino_stress=neutrino_stress,
            photon_stress=photon_stress,
        )
        for each in (precision, reference)
    )
    scales = {name: np.abs(getattr(fine, name)) for name in ("tt", "ee", "bb")}
    scales["te"] = np.sqrt(scales["tt"]) * np.sqrt(scales["ee"])
    if not scales["tt"].any():
        raise ComputationError("The spectra are zero, so they have no relative error. Is r = 0?")
    errors = {}
    for name, scale in scales.items():
        difference = np.abs(np.asarray(getattr(coarse, name)) - np.asarray(getattr(fine, name)))
        errors[name] = np.divide(difference, scale, out=np.zeros_like(scale), where=scale != 0)
    return Convergence(errors, reference)


def _finer(precision: Precision) -> Precision:
    """Settings finer than these, and no coarser than "high", so that their own error is small."""
    default, high = Precision.preset("default"), Precision.preset("high")
    finest = {}
    for name, value in dataclasses.asdict(precision.refined()).items():
        smaller_is_finer = getattr(default.refined(), name) < getattr(default, name)
        finest[name] = (min if smaller_is_finer else max)(value, getattr(high, name))
    return Precision(**finest)
