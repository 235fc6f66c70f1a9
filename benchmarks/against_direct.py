"""Errors of the fast solver against the plain one. It takes about ten minutes.

The plain solver's time goes as the square of the last k, so each P_t here ends. Its modes are
solved once for each model, and serve every P_t.
"""

import jax.numpy as jnp
import numpy as np

import tensorcl as tc
from benchmarks.common import as_power_law, errors, table
from tensorcl.direct import chain, power

ELL = np.unique([*range(2, 8), *np.geomspace(9, 300, 24), *np.linspace(345, 1000, 16)]).astype(int)
MODELS = [tc.Cosmology(), tc.Cosmology(H0=90, ombh2=0.04, omch2=0.05, Neff=6, tau_reio=0.15)]
EARLY_REIONISATION = tc.Cosmology(tau_reio=0.8)
WAVES = {
    "c_T 0.3, alpha_M -1": tc.Propagation(c_T=0.3, alpha_M=-1.0),
    "c_T 2, alpha_M 3": tc.Propagation(c_T=2.0, alpha_M=3.0),
    "c_T 0.6, m_g 2e-30": tc.Propagation(c_T=0.6, m_g=2e-30),
}
CENTRES = np.geomspace(1e-4, 0.1, 7)  # of the features, in 1/Mpc


def _ending(k, end, n=0.0):
    """By 1.3 `end` it has fallen to 1e-10."""
    return (k / 0.01) ** n * jnp.exp(-((k / end) ** 12))


class Plain:
    """The plain solver's modes for one model, up to k tau_0 = 1.3 `last`."""

    def __init__(self, model, last: float, waves: tc.Propagation | None = None):
        timeline, self.microkelvin = chain.timeline_of(model, waves, np.array([True, True]))
        self.nodes, self.tau_0 = power.Quadrature.up_to(1.3 * last), float(timeline.tau_0)
        self.end, self.waves = last / self.tau_0, waves or tc.Propagation()
        self.ell = ELL[last / 2 > ELL]
        modes = self.nodes.modes
        self.delta = chain.multipoles(timeline, modes / self.tau_0, modes, self.ell, waves)

    def error(self, found: tc.Spectra, primordial, floor: float = 0.0) -> np.ndarray:
        """The worst of TT, EE, BB and TE at each of `ell`, where above `floor` of its peak."""
        k = self.nodes.samples / self.tau_0
        weights = primordial(k) * self.waves.low_k_cut(k) * self.nodes.ln_widths
        sums = power.cell_integrals(self.delta, jnp.stack([weights, weights])).sum(axis=0)[:4]
        truth = np.array(self.microkelvin**2 * self.ell * (self.ell + 1) * sums / 8)
        size = np.array([*truth[:3], np.sqrt(truth[0] * truth[1])])
        counts = size > floor * size.max(axis=1, keepdims=True)
        found, truth = (np.pad(x, ((0, 0), (2, 0))) for x in (table(found)[:, self.ell], truth))
        with np.errstate(all="ignore"):
            return np.where(counts, errors(found, truth)[:, 2:], 0).max(axis=0)

    def error_of_power_laws(self, kept: tc.Transfer, tilts: tuple[float, ...]) -> float:
        spectra = (tc.Function(_ending, {"end": self.end, "n": n}) for n in tilts)
        return max(float(self.error(as_power_law(kept, each), each).max()) for each in spectra)


def _features(end: float) -> dict[str, list]:
    return {
        "bins 10% wide": [lambda k, c=c: 1.0 * (k > c) * (k < 1.1 * c) for c in CENTRES],
        "bumps of width 0.02": [
            lambda k, c=c: jnp.exp(-((jnp.log(k / c) / 0.02) ** 2) / 2) for c in CENTRES
        ],
        "cos(100 ln k)": [lambda k: _ending(k, end) * (1 + jnp.cos(100 * jnp.log(k)))],
    }


def measure() -> dict:
    result: dict = {}

    def record(name: str, error: float) -> None:
        result[name] = max(result.get(name, 0.0), float(error))

    for model in MODELS:
        plain = Plain(model, 2300)
        for precision in ("fast", "default", "high"):
            kept = tc.transfer(model, 1000, precision)
            record(precision, plain.error_of_power_laws(kept, (-1.0, 0.0, 1.0)))
            record(f"{precision}, n_T -3 and 2.5", plain.error_of_power_laws(kept, (-3.0, 2.5)))
        kept = tc.transfer(model, 1000, sharp=True)
        for name, spectra in _features(plain.end).items():
            record(name, max(plain.error(kept.spectra(x), x, 0.05).max() for x in spectra))

    plain = Plain(EARLY_REIONISATION, 650)
    for precision in ("default", "high"):
        kept = tc.transfer(EARLY_REIONISATION, 1000, precision)
        record(f"{precision}, tau_reio 0.8", plain.error_of_power_laws(kept, (0.0,)))
    for name, waves in WAVES.items():
        kept = tc.transfer(MODELS[0], 1000, propagation=waves)
        record(name, Plain(MODELS[0], 650, waves).error_of_power_laws(kept, (0.0,)))
    return result
