"""Draw what the shape of reionisation does to BB: python -m benchmarks.reionisation [FILE]"""

import sys
from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq

import tensorcl as tc
from tensorcl.plot import new_figure, save_figure

LMAX = 100
COLOURS = ("#000000", "#0072B2", "#D55E00", "#009E73", "#CC79A7")


def depth(model: tc.Cosmology) -> float:
    history = tc.history_of(model)
    return float(history.reionisation.sum() * history.step)


def with_usual_depth(model_at: Callable[[float], tc.Cosmology]) -> tc.Cosmology:
    """The model, among those for a level of x_e from 0 to 1, that has the default depth."""
    usual = depth(tc.Cosmology())
    return model_at(brentq(lambda level: depth(model_at(level)) - usual, 0, 1, xtol=1e-6))


def models() -> dict[str, tc.Cosmology]:
    def steps(level: float) -> tc.Cosmology:
        return tc.Cosmology(reio_model="steps", reio_z=[3.5, 6, 22], reio_xe=[1.16, 1.08, level])

    def bins(level: float) -> tc.Cosmology:
        return tc.Cosmology(reio_model="bins", reio_z=[7, 10, 13], reio_xe=[0.2, 0.05, level])

    return {
        "tanh": tc.Cosmology(),
        "tanh, width 3": tc.Cosmology(reio_width=3),
        "exp": tc.Cosmology(reio_model="exp"),
        "steps": with_usual_depth(steps),
        "bins": with_usual_depth(bins),
    }


def draw(path: str) -> None:
    figure, z = new_figure(7.2, 2.9), np.linspace(0, 25, 500)
    left, right = figure.subplots(1, 2)
    usual = tc.spectra(tc.Cosmology(), tc.PowerLaw(r=0.01), LMAX).bb[2:]
    for (name, model), colour in zip(models().items(), COLOURS, strict=True):
        left.plot(z, tc.ionisation(model, z), color=colour, label=name, linewidth=1.3)
        bb = tc.spectra(model, tc.PowerLaw(r=0.01), LMAX).bb[2:]
        right.semilogx(np.arange(2, LMAX + 1), bb / usual, color=colour, linewidth=1.3)
    left.set(xlabel="Redshift", ylabel="$x_e$", xmargin=0)
    right.set(xlabel=r"Multipole $\ell$", ylabel="BB over that of the tanh step", xmargin=0)
    left.legend(frameon=False)
    for axes in (left, right):
        axes.grid(alpha=0.2)
    save_figure(figure, path)


if __name__ == "__main__":
    draw(sys.argv[1] if len(sys.argv) > 1 else "docs/images/reionisation.png")
