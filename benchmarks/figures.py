"""The plots of the README and the manual."""

from pathlib import Path

import numpy as np

import tensorcl as tc
from benchmarks.speed import SCALES
from tensorcl.plot import new_figure, save_figure
from tensorcl.plot.spectra import COLOURS

_CODES = {"tensorcl": ("#D55E00", "o"), "CAMB": ("#0072B2", "s"), "CLASS": ("#009E73", "^")}
_SYMBOLS = r"\ln\tau_R", r"\ln\Delta\tau_R", r"\ln\tau_{eq}", "n_T"


def error_against_time(points: list[dict], path: Path) -> None:
    figure = new_figure(8, 3.8)
    panels = figure.subplots(1, 2, sharey=True)
    for axes, names in zip(panels, (["BB"], ["TT", "EE", "BB", "TE"]), strict=True):
        for code, (colour, marker) in _CODES.items():
            own = [point for point in points if point["code"] == code]
            ms = np.array([point["ms"] for point in own])
            errors = np.array([100 * max(point["error"][name] for name in names) for point in own])
            tuned = np.array([point["setting"].startswith("tuned") for point in own])
            axes.loglog(ms[~tuned], errors[~tuned], color=colour, marker=marker, label=code)
            axes.plot(ms[tuned], errors[tuned], marker, color=colour, fillstyle="none")
        axes.set(xlabel="Time of a warm call [ms]", title=", ".join(names))
        axes.grid(alpha=0.2)
    panels[0].set_ylabel(r"Worst error for $\ell \leq 600$ [%]")
    panels[0].plot([], "s", color="grey", fillstyle="none", label="tuned to this BB")
    panels[0].legend(frameon=False)
    save_figure(figure, path)


def scales(path: Path) -> None:
    """Logarithmic derivatives in the paper's parameters, for Planck 2018."""
    model = tc.Scales.from_cosmology(tc.Cosmology())
    cl, slopes = tc.jacobian(model, tc.PowerLaw(r=0.01), SCALES)
    figure = new_figure(8, 5)
    panels = figure.subplots(2, 2, sharex=True)
    for axes, name, symbol in zip(panels.flat, SCALES, _SYMBOLS, strict=True):
        for spectrum in ("tt", "ee", "bb"):
            slope = getattr(slopes[name], spectrum)[2:] / getattr(cl, spectrum)[2:]
            style = {
                "label": spectrum.upper(),
                "color": COLOURS[spectrum.upper()],
                "linewidth": 1.2,
            }
            axes.semilogx(np.arange(2, 1001), slope * getattr(model, name, 1), **style)
        axes.set(ylabel=rf"$\partial\ln C_\ell\,/\,\partial {symbol}$", xmargin=0)
        axes.grid(alpha=0.2)
    for axes in panels[1]:
        axes.set_xlabel(r"Multipole $\ell$")
    panels[0, 0].legend(frameon=False)
    save_figure(figure, path)
