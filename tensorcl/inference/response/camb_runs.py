"""Scalar spectra from CAMB. Each function takes keywords of `camb.set_params`."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from jaxtyping import Float

from tensorcl.errors import ComputationError, import_extra

Keywords: TypeAlias = Mapping[str, Any]

# Lensing moves power from high l to low, so a run goes beyond the l that is wanted. A fiducial has
# the settings of the template. Runs of which only ratios count have cheaper ones: at l = 3000 their
# BB is 0.24% low, and that error changes by a tenth of itself from point to point.
FIDUCIAL_MARGIN, FIDUCIAL_LENSING_ACCURACY = 3000, 4
CHEAP_MARGIN, L_PER_LENSING_ACCURACY = 1400, 1000
ROOM_TO_STRETCH = 1.2  # spectra are returned to this multiple of lmax
# Without lensing, these give ratios at l <= 150 to 0.03%, in a sixth of the time.
UNLENSED_LMAX, UNLENSED_SETTINGS = (
    200,
    {"max_l": 300, "max_eta_k": 1200, "NonLinear": "NonLinear_none"},
)


def accurate(keywords: Keywords, lmax: int) -> Float[np.ndarray, "ell 4"]:
    """Lensed C_l of TT, EE, BB and TE in muK^2, with room to stretch beyond `lmax`."""
    reach = max(lmax, FIDUCIAL_MARGIN) + FIDUCIAL_MARGIN
    with _camb() as camb:
        parameters = camb.set_params(
            **keywords, lmax=reach, lens_potential_accuracy=FIDUCIAL_LENSING_ACCURACY
        )
        return _lensed(camb.get_results(parameters), lmax)


def cheap(variants: Sequence[Keywords], lmax: int) -> Float[np.ndarray, "variant ell 4"]:
    """The same with cheaper settings, for variants that differ in the primordial spectrum alone."""
    reach = max(lmax + CHEAP_MARGIN, int(ROOM_TO_STRETCH * lmax))
    accuracy = min(max(lmax / L_PER_LENSING_ACCURACY, 1), FIDUCIAL_LENSING_ACCURACY)
    with _camb() as camb:
        parameters = camb.set_params(**variants[0], lmax=reach, lens_potential_accuracy=accuracy)
        results = camb.get_transfer_functions(parameters, only_time_sources=True)
        return np.array([_lensed(_powered(camb, results, each), lmax) for each in variants])


def unlensed(variants: Sequence[Keywords]) -> Float[np.ndarray, "variant ell 4"]:
    """Unlensed C_l at the lowest multipoles, for such variants."""
    with _camb() as camb:
        parameters = camb.set_params(**variants[0], DoLensing=False)
        for name, value in UNLENSED_SETTINGS.items():
            setattr(parameters, name, value)
        results = camb.get_transfer_functions(parameters)
        options = {"lmax": UNLENSED_LMAX, "CMB_unit": "muK", "raw_cl": True}
        return np.array(
            [_powered(camb, results, each).get_unlensed_scalar_cls(**options) for each in variants]
        )


def acoustic_angle(keywords: Keywords) -> float:
    """100 theta_*."""
    with _camb() as camb:
        return camb.get_background(camb.set_params(**keywords)).get_derived_params()["thetastar"]


def _powered(camb: Any, results: Any, keywords: Keywords) -> Any:
    parameters = camb.set_params(**keywords)  # it must outlive the use of its InitPower
    results.power_spectra_from_transfer(parameters.InitPower)
    return results


def _lensed(results: Any, lmax: int) -> np.ndarray:
    return results.get_lensed_scalar_cls(int(ROOM_TO_STRETCH * lmax), CMB_unit="muK", raw_cl=True)


@contextlib.contextmanager
def _camb() -> Iterator[Any]:
    camb = import_extra("camb", "camb")
    try:
        yield camb
    except (camb.CAMBError, camb.CAMBValueError, camb.baseconfig.CAMBFortranError) as error:
        raise ComputationError(f"CAMB could not compute the scalar spectra: {error}") from error
