"""Errors of the presets, and of the paper's approximations."""

from functools import partial

import jax
import numpy as np

import tensorcl as tc
from benchmarks.common import (
    CASES,
    CONVERGED,
    REFERENCE,
    arguments,
    errors,
    our_spectra,
    race,
    table,
    worst,
)
from tensorcl import analytic, batch

RANGES = ((2, 10), (11, 100), (101, 300), (301, 600), (601, 1000))
APPROXIMATIONS = [
    {},
    *(
        {"wave": x}
        for x in ("neutrino_stress", "no_stress", "wkb", "instant", "radiation", "matter")
    ),
    {"visibility": "gaussian"},
    {"temperature": "isw"},
    *({"source": x} for x in ("tight_coupling", "phase_damped")),
    *({"projection": x} for x in ("debye", "thin_shell", "envelope")),
    {"wave": "no_stress", "source": "phase_damped", "projection": "thin_shell"},
]


def presets() -> dict:
    """Worst errors against a converged run, over the reference cases and the supported ranges."""
    columns = batch.latin_hypercube(
        tc.Cosmology.RANGES | {"n_T": (-1, 1), "w0": (-2, -0.5)}, 24, seed=2
    ).values
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    cube = [row | {"r": 0.1, "wa": min(row["wa"], -0.5 - row["w0"])} for row in rows]
    result = {}
    for label, cases in (("reference", CASES.values()), ("hypercube", cube)):
        truths = [our_spectra(case, CONVERGED) for case in cases]
        for precision in ("fast", "default", "high"):
            found = [our_spectra(case, precision) for case in cases]
            error = np.max(list(map(errors, found, truths)), axis=0)
            result[f"{label}, {precision}"] = {
                "2-600": worst(error, 2, 600),
                "601-1000": worst(error, 601, 1000),
            }

    found, truths = ([our_spectra(x, p, 3000) for x in CASES.values()] for p in ("default", "high"))
    error = np.max(list(map(errors, found, truths)), axis=0)
    result["lmax 3000, default against high"] = {"2-3000": worst(error, 2, 3000)}

    for code in ("camb", "class"):
        tables = [
            np.pad(np.loadtxt(REFERENCE / f"{x}.{code}.txt")[:, 1:].T, ((0, 0), (2, 0)))
            for x in CASES
        ]
        error = np.max(
            [
                errors(our_spectra(x, "default"), y)
                for x, y in zip(CASES.values(), tables, strict=True)
            ],
            axis=0,
        )
        result[f"default against {code}"] = {
            f"{a}-{b}": worst(error, a, b) for a, b in ((2, 2), (3, 600), (601, 1000))
        }
    return result


def approximations() -> dict:
    """For the paper's cosmology: the worst error in each range of l, and a warm call under jit."""
    model, primordial = arguments(CASES["paper"])
    truth = table(tc.spectra(model, primordial))
    calls = {str(x): jax.jit(partial(analytic.spectra, **x)) for x in APPROXIMATIONS}
    ms = race(
        {name: lambda _, f=call: f(model, primordial) for name, call in calls.items()}, rounds=7
    )
    result = {}
    for name, call in calls.items():
        error = errors(table(call(model, primordial)), truth)
        result[name] = {"ms": ms[name]} | {f"{a}-{b}": worst(error, a, b) for a, b in RANGES}
    return result
