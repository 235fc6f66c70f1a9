"""Posterior samples, their summary and their diagnostics."""

import contextlib
import dataclasses
from typing import Any

import numpy as np
from jaxtyping import Float

from tensorcl.errors import import_extra, unknown_name
from tensorcl.inference.labels import latex
from tensorcl.parameters.base import Limit


@dataclasses.dataclass(frozen=True)
class Samples:
    """Draws from a posterior.

    Attributes:
        values: The draws of each free parameter, a row for each chain.
        chi2: Of the data and the priors together, at each draw.
        bounds: The lowest and highest value that each parameter was allowed.
        r_hat: Gelman and Rubin's statistic for each, over the halves of all chains.
        ess: The effective sample size of each.
        divergences: The number of trajectories that diverged after the warm-up.
        converged: Whether every R-hat is below 1.01, every effective size is above 400, and
            at most 1% of the trajectories diverged.
        notes: What to bear in mind, such as why it has not converged.
    """

    values: dict[str, Float[np.ndarray, "chain draw"]] = dataclasses.field(repr=False)
    chi2: Float[np.ndarray, "chain draw"] = dataclasses.field(repr=False)
    bounds: dict[str, tuple[float, float]]
    r_hat: dict[str, float]
    ess: dict[str, float]
    divergences: int
    converged: bool
    notes: tuple[str, ...]

    def quantile(self, name: str, level: float) -> float:
        """The value below which this fraction of the draws lie: 0.95 gives an upper limit."""
        if name not in self.values:
            raise unknown_name("free parameter", name, self.values)
        Limit("level", level, 0.0, 1.0).check()
        return float(np.quantile(self.values[name], level))

    def to_getdist(self) -> Any:
        """The chains as a `getdist.MCSamples`, with labels and bounds."""
        getdist = import_extra("getdist", "sample")
        with contextlib.redirect_stdout(None):  # GetDist prints that it removed no burn-in
            return getdist.MCSamples(
                samples=list(np.stack(list(self.values.values()), axis=-1)),
                loglikes=list(self.chi2 / 2),
                names=list(self.values),
                labels=[latex(name) for name in self.values],
                ranges={
                    name: [end if np.isfinite(end) else None for end in ends]
                    for name, ends in self.bounds.items()
                },
                sampler="mcmc",
            )

    def __str__(self) -> str:
        chains, draws = self.chi2.shape
        title = "Posterior" if self.converged else "NOT CONVERGED"
        lines = [f"{title}: {chains} chains of {draws} draws, {self.divergences} divergences"]
        headings = "".join(f"{heading:>11}" for heading in ("mean", "sigma", "5%", "95%"))
        lines.append(f"{'parameter':<16}{headings}{'R-hat':>8}{'ESS':>7}")
        for name, x in self.values.items():
            figures = "".join(
                f"{y:>11.4g}" for y in (x.mean(), x.std(), *np.quantile(x, [0.05, 0.95]))
            )
            lines.append(f"{name:<16}{figures}{self.r_hat[name]:>8.3f}{self.ess[name]:>7.0f}")
        return "\n".join([*lines, *(f"Note: {note}" for note in self.notes)])
