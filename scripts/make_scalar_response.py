"""Build the response of the lensed scalars that ships with tensorcl, and check it. Needs CAMB.

Usage: python scripts/make_scalar_response.py FOLDER

It takes about eight minutes of one core. The runs of CAMB are kept in FOLDER, so a second build
takes seconds. The response passes through the table of make_scalar_template.py: run that first.
"""

import argparse
import dataclasses
import hashlib
import itertools
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import camb
import numpy as np
from scipy.stats import qmc

from tensorcl.inference.response import camb_runs
from tensorcl.inference.response.fitting import SPLIT_L, TOLERANCES, Fitter, Runs, errors
from tensorcl.inference.response.model import Box, Response
from tensorcl.inference.response.polynomial import Polynomial
from tensorcl.inference.sky.scalars import template

ROOT = Path(__file__).parents[1]
TARGET = ROOT / "tensorcl" / "inference" / "sky" / "planck2018_response.npz"
HELD_OUT = ROOT / "tests" / "inference" / "samples" / "held_out_scalars.npz"
LMAX = 3000

# Ours: CAMB's name, the fiducial, the range, and whether the polynomials are in the logarithm.
PARAMETERS = {
    "H0": ("H0", 67.36, 63.0, 73.0, True),
    "ombh2": ("ombh2", 0.02237, 0.0215, 0.0232, True),
    "omch2": ("omch2", 0.12, 0.11, 0.13, True),
    "tau_reio": ("tau", 0.0544, 0.02, 0.12, True),
    "mnu": ("mnu", 0.06, 0.0, 0.3, False),
    "Neff": ("nnu", 3.044, 2.5, 3.6, False),
    "A_s": ("As", 2.1e-9, 1.78e-9, 2.42e-9, True),
    "n_s": ("ns", 0.9649, 0.94, 0.99, False),
}
FIXED = {"YHe": 0.2454, "TCMB": 2.7255}
CAMB_NAMES, FIDUCIAL, *_RANGES = map(np.array, zip(*PARAMETERS.values(), strict=True))
BOX = Box(tuple(PARAMETERS), *_RANGES)
TAU = BOX.names.index("tau_reio")
COSMOLOGICAL = 6  # the first six need a new run of CAMB; the other two reuse its transfers

# Cosmologies, primordial spectra for each, and the seed.
LENSED_DESIGN = (52, 2, 1)
UNLENSED_DESIGN = (200, 3, 2)
# A polynomial is worst in the corners, so more runs are put there. The lensed ones take each corner
# of the parameters that move the peaks. The unlensed ones overshoot in tau_reio, in units of half
# its range, since the other parameters move the bump that much further.
MOVING_THE_PEAKS = ("H0", "omch2", "mnu", "Neff")
UNLENSED_CORNERS, OVERSHOOT = 100, (0.85, 1.25)
HELD_OUT_CORNERS, HELD_OUT_INSIDE, HELD_OUT_SEEDS = 6, 5, (3, 4)  # for each seed
HELD_OUT_ELL = np.union1d(np.arange(2, 60), np.arange(60, LMAX + 1, 20))  # those kept for the tests


class Expectation(NamedTuple):
    """How large the terms of a polynomial are expected to be, found by leaving runs out in turn.

    A term is about the product of the `scales`, each to the order of its parameter. It is left out
    below `smallest`, and penalised by `noise` over its size, so that CAMB's noise is not fitted.
    """

    scales: tuple[float, ...]
    smallest: float
    noise: float


PEAKS = Expectation((0.03, 0.03, 0.1, 0.01, 0.25, 0.06, 0.12, 0.03), 3e-5, 2e-4)
BUMP = Expectation((0.06, 0.04, 0.06, 0.55, 0.05, 0.04, 0.02, 0.02), 5e-5, 3e-3)
NEGLIGIBLE = (
    1e-4  # a term whose coefficients come out below this is dropped, to keep the file small
)
STRETCH_ORDER = 3


def keywords(x: np.ndarray) -> dict[str, float]:
    return dict(zip(CAMB_NAMES.tolist(), x.tolist(), strict=True)) | FIXED


def scattered(cosmologies: int, variants: int, seed: int) -> np.ndarray:
    """Points [cosmology, variant, parameter], denser towards the faces, as Chebyshev nodes are."""
    halton = qmc.Halton(COSMOLOGICAL + 2 * variants, seed=seed).random(cosmologies)
    shared, primordial = np.split(-np.cos(np.pi * halton), [COSMOLOGICAL], axis=1)
    each = [np.hstack([shared, own]) for own in np.split(primordial, variants, axis=1)]
    return BOX.from_unit(np.stack(each, axis=1))


def lensed_points() -> np.ndarray:
    _, variants, seed = LENSED_DESIGN
    signs = np.array(list(itertools.product([-1.0, 1.0], repeat=len(MOVING_THE_PEAKS))))
    corners = _random_corners(np.random.default_rng(seed), len(signs), variants)
    corners[..., [BOX.names.index(name) for name in MOVING_THE_PEAKS]] = signs[:, None]
    return np.concatenate([scattered(*LENSED_DESIGN), BOX.from_unit(corners)])


def unlensed_points() -> np.ndarray:
    _, variants, seed = UNLENSED_DESIGN
    rng = np.random.default_rng(seed)
    corners = _random_corners(rng, UNLENSED_CORNERS, variants)
    points = BOX.from_unit(corners)
    beyond = corners[..., TAU] * (rng.uniform(*OVERSHOOT, (UNLENSED_CORNERS, 1)) - 1)
    points[..., TAU] *= (BOX.high[TAU] / BOX.low[TAU]) ** (beyond / 2)
    return np.concatenate([scattered(*UNLENSED_DESIGN), points])


def _random_corners(rng: np.random.Generator, cosmologies: int, variants: int) -> np.ndarray:
    corners = rng.choice([-1.0, 1.0], (cosmologies, variants, len(BOX.names)))
    corners[..., :COSMOLOGICAL] = corners[:, :1, :COSMOLOGICAL]
    return corners


def kept(folder: Path, kind: str, points: np.ndarray) -> np.ndarray:
    """The spectra at points that share a cosmology, from the folder if they are there."""
    compute: dict[str, Callable] = {
        "accurate": lambda variants: [camb_runs.accurate(variants[0], LMAX)],
        "cheap": lambda variants: camb_runs.cheap(variants, LMAX),
        "unlensed": camb_runs.unlensed,
    }
    key = hashlib.sha256(" ".join(f"{x:.10g}" for x in points.ravel()).encode()).hexdigest()
    path = folder / f"{kind}-{key[:16]}.npy"
    if not path.exists():
        np.save(path, compute[kind]([keywords(x) for x in points]))
    return np.load(path)


def runs_of(folder: Path, kind: str, points: np.ndarray) -> Runs:
    spectra = np.concatenate([kept(folder, kind, variants) for variants in points])
    return Runs(np.concatenate(points), spectra, kept(folder, kind, FIDUCIAL[None])[0])


def orders_above(scales: tuple[float, ...], smallest: float) -> tuple[np.ndarray, np.ndarray]:
    """The orders of every term that is expected to matter, and the size expected of each."""
    terms = [((), 1.0)]
    for scale in scales:
        powers = scale ** np.arange(np.log(smallest) // np.log(scale) + 1)
        terms = [
            ((*orders, order), size * power)
            for (orders, size), (order, power) in itertools.product(terms, enumerate(powers))
            if size * power >= smallest
        ]
    orders, sizes = map(np.array, zip(*terms[1:], strict=True))
    return orders, sizes


def pruned(
    expected: Expectation, fit: Callable[[np.ndarray, np.ndarray], Polynomial]
) -> Polynomial:
    """Fit the terms that may matter, and then again, in single precision, those that do."""
    orders, sizes = orders_above(expected.scales, expected.smallest)
    matters = np.abs(fit(orders, expected.noise / sizes).coefficients).max(axis=(1, 2)) > NEGLIGIBLE
    terms, coefficients = fit(orders[matters], expected.noise / sizes[matters])
    return Polynomial(terms, coefficients.astype(np.float32))


def bump_position(x: np.ndarray) -> float:
    """The logarithm of the distance to reionisation, over the horizon there."""
    results = camb.get_background(camb.set_params(**keywords(x)))
    then = results.conformal_time(results.Params.Reion.redshift)
    return np.log((results.tau0 - then) / (then - results.tau_maxvis))


def bump_mixing(points: np.ndarray) -> np.ndarray:
    """Replaces tau_reio by the combination of parameters that best gives the bump's position.

    The bump and its ripples are then a polynomial of high order in that one variable alone.
    """
    design = np.column_stack([BOX.to_unit(points), np.ones(len(points))])
    slopes = np.linalg.lstsq(design, [bump_position(x) for x in points])[0][:-1]
    slopes[COSMOLOGICAL:] = 0
    mixing = np.eye(len(slopes))
    mixing[TAU] = slopes / np.abs(slopes).sum()
    return mixing


def with_lensing(runs: Runs, response: Response) -> Runs:
    """At low l, lensing adds the same power to EE as to BB, and leaves TT and TE alone."""

    def lensed(x: np.ndarray, spectra: np.ndarray) -> np.ndarray:
        values = dict(zip(BOX.names, x, strict=True))
        bb = np.asarray(response.spectra(values, len(spectra) - 1))[:, 2]
        return spectra + np.outer(bb, [0, 1, 1, 0])

    spectra = np.array(list(map(lensed, runs.points, runs.spectra)))
    return Runs(runs.points, spectra, lensed(FIDUCIAL, runs.fiducial))


def build(folder: Path) -> Response:
    settings = dict(zip(BOX.names, FIDUCIAL.tolist(), strict=True)) | FIXED | {"k_pivot": 0.05}
    fitter = Fitter(BOX, settings, LMAX)
    fiducial = kept(folder, "accurate", FIDUCIAL[None])[0]
    np.testing.assert_allclose(fiducial[: LMAX + 1], template(), rtol=1e-5)
    fiducial[: LMAX + 1] = template()

    cosmologies = scattered(*UNLENSED_DESIGN)[:, 0]
    angles = np.array([camb_runs.acoustic_angle(keywords(x)) for x in (FIDUCIAL, *cosmologies)])
    orders, _ = orders_above((0.5,) * len(BOX.names), 0.5 ** (STRETCH_ORDER + 0.5))
    orders = orders[~orders[:, [TAU, COSMOLOGICAL, COSMOLOGICAL + 1]].any(axis=1)]
    stretch = fitter.stretch(fitter.terms(orders), cosmologies, angles[1:] / angles[0])

    lensed = runs_of(folder, "cheap", lensed_points())
    peaks = pruned(
        PEAKS, lambda orders, penalty: fitter.peaks(fitter.terms(orders), lensed, stretch, penalty)
    )
    without_bump = fitter.bump(fitter.terms(orders[:0]), lensed)
    rough = Response(BOX, settings, LMAX, fiducial, stretch, peaks, without_bump)

    low, mixing = (
        with_lensing(runs_of(folder, "unlensed", unlensed_points()), rough),
        bump_mixing(cosmologies),
    )
    bump = pruned(
        BUMP, lambda orders, penalty: fitter.bump(fitter.terms(orders, mixing), low, penalty)
    )
    return dataclasses.replace(rough, bump=bump)


def held_out_points(seed: int) -> np.ndarray:
    rng, size = np.random.default_rng(seed), len(BOX.names)
    corners = rng.choice([-1.0, 1.0], (HELD_OUT_CORNERS // 2, size))
    return BOX.from_unit(
        np.vstack([corners, -corners, rng.uniform(-1, 1, (HELD_OUT_INSIDE, size))])
    )


def check(folder: Path, response: Response) -> None:
    """Compare with accurate runs at points that the fit has not seen, and keep them for tests."""
    points = np.concatenate([held_out_points(seed) for seed in HELD_OUT_SEEDS])
    seen = np.concatenate([*lensed_points(), *unlensed_points()])
    points = np.array([x for x in points if not np.isclose(seen, x, atol=0).all(axis=1).any()])
    truths = np.array([kept(folder, "accurate", x[None])[0] for x in points])
    found = np.array([errors(response, x, truth) for x, truth in zip(points, truths, strict=True)])
    is_corner = np.isclose(np.abs(BOX.to_unit(points)), 1).all(axis=1)
    print(f"Worst errors of TT, EE, BB and TE in per cent, below l = {SPLIT_L} and from there")
    for name, part in (("corners", found[is_corner]), ("points inside", found[~is_corner])):
        print(f"{len(part)} {name}:", *np.round(100 * part.max(axis=0), 3))
    if np.any(found.max(axis=(0, 2)) > TOLERANCES):
        raise SystemExit("The response misses its tolerances.")
    spectra = truths[:, HELD_OUT_ELL].astype("f4")
    np.savez(HELD_OUT, names=BOX.names, points=points, ell=HELD_OUT_ELL, spectra=spectra)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="where the runs of CAMB are kept")
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    response = build(folder)
    check(folder, response)
    response.write(TARGET)
