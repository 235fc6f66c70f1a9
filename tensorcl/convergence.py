"""The numerical error of a calculation, from repeating it at higher precision or the plain way."""

import dataclasses
import itertools
from typing import Any, Literal

import numpy as np
from jaxtyping import Float

from tensorcl.chain import spectra
from tensorcl.errors import ComputationError
from tensorcl.history.models import Model
from tensorcl.parameters.helicities import Chirality, Helicities
from tensorcl.parameters.precision import Precision, finest
from tensorcl.parameters.primordial import Primordial
from tensorcl.parameters.propagation import Propagation
from tensorcl.results import Spectra

RANGE_ENDS = (1, 10, 100, 300, 600, 1000, 2000, 3000, 5000, 10_000)
# A feature in P_t can leave a spectrum with nothing at some l. Errors there are taken against this
# share of its highest value within this factor of l, and against no less than this share of its
# peak.
_SHARE_NEARBY, _NEARBY, _SHARE_OF_PEAK = 0.05, 1.5, 1e-4


@dataclasses.dataclass(frozen=True)
class Convergence:
    """Relative errors. Printed, it is a table of the worst in each spectrum and range of l.

    Attributes:
        errors: For "tt", "ee", "bb" and "te", the error at each l from 0. That of TE is relative
            to sqrt(TT EE), since TE passes through zero. Where a feature in P_t leaves a spectrum
            below 5% of its values nearby, the error is relative to those 5%.
        reference: The settings that were compared against.
        method: The solver that ran with them.
    """

    errors: dict[str, Float[np.ndarray, " ell"]]
    reference: Precision
    method: str = "fast"

    def __str__(self) -> str:
        lmax = len(self.errors["bb"]) - 1
        other = "the plain solver" if self.method == "direct" else "a run at higher precision"
        lines = [
            f"Largest difference from {other} (for TE, over sqrt(TT EE)):",
            f"{'l':>11}" + "".join(f"{name.upper():>10}" for name in self.errors),
        ]
        for below, end in itertools.pairwise(RANGE_ENDS):
            if below < lmax:
                worst = (error[below + 1 : end + 1].max() for error in self.errors.values())
                label = f"{below + 1}-{min(end, lmax)}"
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
    chirality: Chirality = 0.0,
    propagation: Propagation | None = None,
    method: Literal["fast", "direct"] = "fast",
    progress: bool = False,
) -> Convergence:
    """Compare `spectra`, with these arguments, against a run that shares none of its grids.

    By default that is the fast solver with every setting of `Precision` made finer, and no coarser
    than "high". With `method="direct"` it is the plain solver, which takes minutes and can show
    its `progress`.
    """
    own = Precision.preset(precision)
    if method == "direct":
        reference = finest(own, Precision(history_refinement=own.refined().history_refinement))
    else:
        reference = finest(own.refined(), Precision.preset("high"))
    physics: dict[str, Any] = {
        "neutrino_stress": neutrino_stress,
        "photon_stress": photon_stress,
        "chirality": chirality,
        "propagation": propagation,
    }
    coarse = spectra(model, primordial, lmax, own, **physics).dl()
    fine = spectra(
        model, primordial, lmax, reference, method=method, progress=progress, **physics
    ).dl()
    scales = _scales(fine, has_features=not Helicities(primordial).is_smooth)

    errors = {}
    for name, scale in scales.items():
        difference = np.abs(np.asarray(getattr(coarse, name)) - np.asarray(getattr(fine, name)))
        errors[name] = np.divide(difference, scale, out=np.zeros_like(scale), where=scale != 0)
    return Convergence(errors, reference, method)


def _scales(d_l: Spectra, has_features: bool) -> dict[str, Float[np.ndarray, " ell"]]:
    """What the error of each spectrum is relative to."""
    scales = {name: np.abs(np.asarray(getattr(d_l, name))) for name in ("tt", "ee", "bb")}
    if not scales["tt"].any():
        raise ComputationError("The spectra are zero, so they have no relative error. Is r = 0?")
    if has_features:
        scales = {name: np.maximum(size, _floor(size)) for name, size in scales.items()}
    return scales | {"te": np.sqrt(scales["tt"]) * np.sqrt(scales["ee"])}


def _floor(size: Float[np.ndarray, " ell"]) -> Float[np.ndarray, " ell"]:
    nearby = [size[int(ell / _NEARBY) : int(ell * _NEARBY) + 1].max() for ell in range(len(size))]
    return np.maximum(_SHARE_NEARBY * np.array(nearby), _SHARE_OF_PEAK * size.max())
