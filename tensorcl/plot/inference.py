"""Figures of fits, posteriors and forecasts."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from tensorcl.errors import InputError, import_extra, unknown_name
from tensorcl.inference import Bandpowers, Forecast, Samples, Sky
from tensorcl.inference.labels import latex
from tensorcl.inference.sky.model import components
from tensorcl.plot import new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["bandpowers", "ellipses", "triangle"]

LEVELS = np.array([0.68, 0.95])
PANEL = 1.7  # inches
SHOWN_QUANTILES, MARGIN = (0.002, 0.998), 0.1  # an axis spans these, and that share more each way
SHOWN_SIGMAS = 3.5


def bandpowers(likelihood: Any, sky: Sky) -> "Figure":
    """Each spectrum of binned data, with the bandpowers of `sky`, and of `sky` without tensors."""
    if not isinstance(likelihood, Bandpowers):
        raise InputError("Only binned data can be plotted as bandpowers.")
    parts = components(sky, likelihood.lmax)
    model = np.asarray(likelihood.windows.apply(likelihood.maps, parts))
    rest = likelihood.windows.apply(likelihood.maps, parts._replace(tensors=0 * parts.tensors))
    errors = np.sqrt(np.diag(likelihood.covariance)).reshape(len(model), -1)
    weight = np.abs(likelihood.windows.weights).sum(axis=0)
    ell = weight @ np.arange(likelihood.windows.lmin, likelihood.lmax + 1) / weight.sum(axis=1)

    names = likelihood.maps.names
    count = model.shape[-1]
    figure = new_figure(2.4 * count + 1.6, 1.8 * count + 1.4)
    grid = figure.add_gridspec(count, count)
    for (i, j), error in zip(likelihood.pairs, errors.T, strict=True):
        axes = figure.add_subplot(grid[max(i, j), min(i, j)])
        axes.errorbar(ell, likelihood.observed[:, i, j], error, fmt="ko", ms=3, label="data")
        axes.plot(ell, model[:, i, j], "C0", label="model")
        axes.plot(ell, rest[:, i, j], "C1--", label="without tensors")
        axes.set_title(f"{names[j]} \u00d7 {names[i]}", fontsize="medium", parse_math=False)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper right", ncols=3)
    figure.supxlabel(r"$\ell$")
    figure.supylabel(r"$\ell(\ell+1)C_\ell/2\pi$ [$\mu$K$^2$]")
    return figure


def triangle(samples: Samples, names: Sequence[str] | None = None) -> "Figure":
    """Marginal posteriors, and 68% and 95% contours of each pair, as GetDist estimates them."""
    names = _chosen(names, samples.values)
    chains = samples.to_getdist()
    figure = _square(len(names))
    for axes, x, y in _corner(figure, names):
        if x == y:
            density = chains.get1DDensity(x)
            axes.plot(density.x, density.P, "C0")
        else:
            density = chains.get2DDensity(x, y, normalized=False)
            for level in density.getContourLevels(LEVELS):
                axes.contourf(
                    density.x, density.y, density.P, [level, np.inf], colors="C0", alpha=0.4
                )
            axes.set_ylim(_span(samples, y))
        axes.set_xlim(_span(samples, x))
    return figure


def _span(samples: Samples, name: str) -> tuple[float, float]:
    low, high = np.quantile(samples.values[name], SHOWN_QUANTILES)
    margin = MARGIN * (high - low)
    return max(low - margin, samples.bounds[name][0]), min(high + margin, samples.bounds[name][1])


def ellipses(
    forecasts: Forecast | Mapping[str, Forecast], names: Sequence[str] | None = None
) -> "Figure":
    """Marginal errors, and 68% and 95% ellipses of each pair, of one forecast or several."""
    labelled = {"": forecasts} if isinstance(forecasts, Forecast) else forecasts
    for forecast in labelled.values():
        names = _chosen(names, forecast.values)
    if not names:
        raise InputError("There is no forecast to plot.")
    angle, sigmas = np.linspace(0, 2 * np.pi, 200), np.linspace(-SHOWN_SIGMAS, SHOWN_SIGMAS, 200)
    circle = np.array([np.cos(angle), np.sin(angle)])

    figure = _square(len(names))
    for (axes, x, y), (index, forecast) in itertools.product(
        _corner(figure, names), enumerate(labelled.values())
    ):
        if x == y:
            position = forecast.values[x] + forecast.sigma[x] * sigmas
            axes.plot(position, np.exp(-(sigmas**2) / 2), f"C{index}")
            continue
        pair = [list(forecast.values).index(name) for name in (x, y)]
        outline = np.linalg.cholesky(forecast.covariance[np.ix_(pair, pair)]) @ circle
        centre = np.array([[forecast.values[x]], [forecast.values[y]]])
        for radius in np.sqrt(-2 * np.log(1 - LEVELS)):
            axes.fill(*(centre + radius * outline), color=f"C{index}", alpha=0.4, lw=0)
    if any(labelled):
        legend = figure.legend(figure.axes[0].lines, list(labelled), loc="upper right")
        for text in legend.get_texts():
            text.set_parse_math(False)
    return figure


def _chosen(names: Sequence[str] | None, known: Mapping[str, Any]) -> list[str]:
    for name in names or ():
        if name not in known:
            raise unknown_name("free parameter", name, known)
    return list(names or known)


def _square(count: int) -> "Figure":
    return new_figure(PANEL * count + 1.5, PANEL * count + 1.2)


def _corner(figure: "Figure", names: Sequence[str]) -> Iterator[tuple[Any, str, str]]:
    """The axes of a triangle of panels, each with the names of its x and y."""
    ticker = import_extra("matplotlib.ticker", "plot")
    grid = figure.subplots(len(names), len(names), sharex="col", squeeze=False)
    for (row, y), (column, x) in itertools.product(enumerate(names), repeat=2):
        axes = grid[row, column]
        if column > row:
            axes.remove()
            continue
        axes.xaxis.set_major_locator(ticker.MaxNLocator(3))
        axes.yaxis.set_major_locator(ticker.MaxNLocator(4))
        axes.ticklabel_format(useOffset=False)
        if row == len(names) - 1:
            axes.set_xlabel(f"${latex(x)}$")
            axes.tick_params("x", labelrotation=30)
        if column == row:
            axes.set(yticks=[], ylim=(0, 1.1))
        elif column == 0:
            axes.set_ylabel(f"${latex(y)}$")
        else:
            axes.sharey(grid[row, 0])
            axes.tick_params(labelleft=False)
        yield axes, x, y
