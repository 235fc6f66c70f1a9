"""From runs of CAMB to a `Response`, and its error against other runs."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from tensorcl.errors import InputError
from tensorcl.inference.response import model
from tensorcl.inference.response.model import Box, Response, damping, spline_of_curves
from tensorcl.inference.response.polynomial import Polynomial, Terms, fit_polynomial

# The promise: every spectrum within the first figure below this l, and the second from there on.
SPLIT_L = 30
TOLERANCES = (0.02, 0.005)


class Runs(NamedTuple):
    """C_l from l = 0 at some points, and at the fiducial with the same numerical settings.

    Only ratios to that run are fitted, so most of the error of cheap settings cancels.
    """

    points: Float[np.ndarray, "run name"]
    spectra: Float[np.ndarray, "run ell 4"]
    fiducial: Float[np.ndarray, "ell 4"]


class Fitter(NamedTuple):
    """Fits the polynomials of a response in this box, about these settings, to this l."""

    box: Box
    settings: Mapping[str, float | str]
    lmax: int

    def terms(self, orders: np.ndarray, mixing: np.ndarray | None = None) -> Terms:
        origin = self.box.to_unit(np.array([self.settings[name] for name in self.box.names], float))
        return Terms(orders, np.eye(len(origin)) if mixing is None else mixing, origin)

    def stretch(self, terms: Terms, points: np.ndarray, angle_ratios: np.ndarray) -> Polynomial:
        return fit_polynomial(terms, self.box.to_unit(points), np.log(angle_ratios))

    def peaks(
        self, terms: Terms, runs: Runs, stretch: Polynomial, penalty: np.ndarray | None = None
    ) -> Polynomial:
        reach = self.lmax * model.greatest_stretch(stretch) + 1
        nodes = model.NODE_STEP * np.arange(model.nodes_to(reach))
        stretches = np.exp([stretch(u) for u in self.box.to_unit(runs.points)])
        if nodes[-1] / stretches.min(initial=1.0) >= len(runs.fiducial):
            raise InputError(
                "The acoustic peaks move too far across these ranges for one response. "
                "Narrow the ranges."
            )
        return self._fit(terms, runs, nodes, stretches, penalty)

    def bump(self, terms: Terms, runs: Runs, penalty: np.ndarray | None = None) -> Polynomial:
        ell = np.arange(model.LOWEST_L, model.BLEND[1] + 1)
        return self._fit(terms, runs, ell, np.ones(len(runs.points)), penalty)

    def _fit(
        self,
        terms: Terms,
        runs: Runs,
        ell: np.ndarray,
        stretches: np.ndarray,
        penalty: np.ndarray | None,
    ) -> Polynomial:
        """Fit the change in the curves, each run read at l/stretch."""
        fiducial = spline_of_curves(runs.fiducial)(np.maximum(ell, model.LOWEST_L))
        changes = np.zeros((len(runs.points), *fiducial.shape))
        for index, (x, spectra) in enumerate(zip(runs.points, runs.spectra, strict=True)):
            curves = spline_of_curves(spectra)(np.maximum(ell / stretches[index], model.LOWEST_L))
            changes[index] = curves - fiducial - damping(self.box, x, self.settings)
        return fit_polynomial(terms, self.box.to_unit(runs.points), changes, penalty)


def errors(response: Response, x: np.ndarray, truth: np.ndarray) -> Float[np.ndarray, "2 4"]:
    """The worst relative error of each spectrum at the point x, below `SPLIT_L` and from there.

    That of TE is relative to sqrt(TT EE).
    """
    lmax = min(response.lmax, len(truth) - 1)
    found = np.asarray(response.spectra(dict(zip(response.box.names, x, strict=True)), lmax))
    found, truth = found[model.LOWEST_L :], truth[model.LOWEST_L : lmax + 1]
    size = np.column_stack([truth[:, :3], np.sqrt(truth[:, 0] * truth[:, 1])])
    parts = np.split(np.abs(found - truth) / size, [SPLIT_L - model.LOWEST_L])
    return np.array([part.max(axis=0) for part in parts])
