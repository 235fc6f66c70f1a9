"""How well the limits on a user's history guard the default precision.

Usage: python -m benchmarks.resolution

Gaussian bumps of several widths and heights are laid on the expansion and on the opacity of Planck
2018. The table has the error of the default precision for each, and why it is refused, if it is.
"""

import itertools

import jax
import numpy as np
from scipy.special import ndtr

import tensorcl as tc
from benchmarks.common import errors, table
from tensorcl.history import models
from tensorcl.history.resolution import shape_limits

LMAX = 600
FINE = tc.Precision.preset("high").replace(time_step=0.003, phase_step=0.5)
BUMPS = {  # their times tau / tau_0, widths in ln(tau), and heights
    "hubble": ([1e-4, 1e-3, 0.005, 0.018, 0.06, 0.4], [0.02, 0.05, 0.1, 0.2], [0.01, 0.1]),
    "recombination": ([0.015, 0.02, 0.03, 0.04, 0.1], [0.006, 0.012, 0.03, 0.1], [0.1, 1.0, 10.0]),
}


def bumped(history: tc.History, column: str, t: float, width: float, height: float) -> tc.History:
    x = (history.ln_t - np.log(t)) / width
    bump = height * np.exp(-(x**2) / 2)
    if column == "recombination":
        return history._replace(recombination=history.recombination * (1 + bump))
    ln_a = history.ln_a - height * width * np.sqrt(2 * np.pi) * ndtr(-x)
    return history._replace(hubble=history.hubble + bump, ln_a=ln_a)


def main() -> None:
    models.shape_limits = lambda history: []  # so that what is refused can be measured too
    planck, primordial = tc.history_of(tc.Cosmology()), tc.PowerLaw(r=0.1)
    values = jax.jit(lambda history: [limit.value for limit in shape_limits(history)])
    limits, worst = shape_limits(planck), 0.0
    for column, ranges in BUMPS.items():
        for bump in itertools.product(*ranges):
            history = bumped(planck, column, *bump)
            broken = [
                x.name for x, y in zip(limits, values(history), strict=True) if not x.holds(y).all()
            ]
            try:
                found, truth = (tc.spectra(history, primordial, LMAX, x) for x in ("default", FINE))
            except tc.ComputationError:
                continue  # the peak has moved out of range
            error = errors(table(found), table(truth)).max()
            worst = worst if broken else max(worst, error)
            print(column, *bump, f"{error:.3%}", *broken[:1])
    print(f"The worst error of an accepted history is {worst:.3%}.")


if __name__ == "__main__":
    main()
