"""Fits and chains with the cosmology free, which go through a local expansion of the tensors."""

import numpy as np
import pytest
from inference.synthetic import LMAX, sky
from scipy import integrate, interpolate

from tensorcl import inference as ti
from tensorcl.inference.estimators import sampling
from tensorcl.inference.sky.expansion import Expansion, expand
from tensorcl.inference.sky.free import FreeSky

# Without lensing, the B modes of reionisation measure r tau_reio^2, and the others r.
SATELLITE = ti.Instrument(frequency=150, beam=30, depth=10, f_sky=0.5, lmax=LMAX, delensing=1.0)
TRUTH = sky(0.05, ti.Foregrounds())


@pytest.mark.parametrize("low", [-np.inf, 0.0])
@pytest.mark.parametrize("seed", range(3))
def test_a_quadratic_is_recovered_also_at_the_edges_of_its_domain(seed, low):
    rng = np.random.default_rng(seed)
    slopes, root = rng.normal(size=3), rng.normal(size=(3, 3))

    def change(x):
        allowed = x[0] >= low and x[1] <= -low and x[0] + x[2] <= 0.15 - low
        return np.array([slopes @ x + x @ root @ root.T @ x / 2 if allowed else np.nan])

    found = expand(change, np.zeros(3), np.array([0.05, 0.2, 0.1]), order=2)
    np.testing.assert_allclose(found.slopes[:, 0], slopes)
    np.testing.assert_allclose(found.curvatures[..., 0], root @ root.T)


@pytest.mark.parametrize(
    ("free", "changes"),
    [
        (["r", "tau_reio"], {}),
        pytest.param(["n_T", "omch2", "mnu"], {"mnu": 0.0}, marks=pytest.mark.slow),
    ],
)
def test_a_fit_finds_the_minimum_and_the_curvature_of_the_exact_chi2(free, changes):
    data, start = SATELLITE.mock(TRUTH, seed=1), TRUTH.replace(**changes)
    priors = {
        name: prior
        for name, prior in {"mnu": (0.1, 0.03), "omch2": (0.12, 0.002)}.items()
        if name in free
    }
    best = ti.fit(ti.Posterior(data, start, free, priors))
    assert best.converged and not best.notes

    def rise(step):
        values = dict(zip(free, np.array(list(best.values.values())) + step, strict=True))
        prior = sum(((values[name] - mean) / width) ** 2 for name, (mean, width) in priors.items())
        return float(data.chi2(start.replace(**values))) + prior - best.chi2

    for z in np.random.default_rng(0).normal(0, 0.01, (4, len(free))):
        step = np.linalg.cholesky(best.covariance) @ z
        assert rise(step) + rise(-step) == pytest.approx(2 * z @ z, rel=1e-3)
        assert abs(rise(step) - rise(-step)) < 1e-3 * np.linalg.norm(z)


@pytest.fixture(scope="module")
def posterior():
    return ti.Posterior(
        SATELLITE.mock(TRUTH), TRUTH, ["r", "tau_reio"], {"tau_reio": (0.06, 0.008)}
    )


def spoil_expansions(monkeypatch, factor):
    """Multiply the tensors' slope in tau_reio by a factor, and take their curvature away."""
    exact = FreeSky.expanded_about

    def spoilt(self, x, steps, order):
        held = exact(self, x, steps, order)
        if steps.max() < 1e-3:  # the best fit's own
            return held
        change = held.change
        return held._replace(
            change=Expansion(change.centre, factor * change.slopes, 0 * change.curvatures)
        )

    monkeypatch.setattr(FreeSky, "expanded_about", spoilt)


def marginal_of_tau_reio():
    """Its cumulative distribution, by quadrature over the likelihood of one map."""
    taus, r = np.linspace(0.025, 0.095, 36), np.linspace(0.02, 0.09, 141)[:, None]
    ell, noise = np.arange(2, LMAX + 1), SATELLITE.noise()[:, 0, 0]
    observed, density = np.asarray(SATELLITE.mock(TRUTH).observed)[:, 0, 0], []
    for tau in taus:
        unit = TRUTH.replace(r=1.0, A_lens=0.0, tau_reio=tau).spectra(LMAX).dl()
        ratio = observed / (r * np.asarray(unit.bb)[2:] + noise)
        chi2 = (ratio - np.log(ratio) - 1) @ (ell + 0.5) + ((tau - 0.06) / 0.008) ** 2
        density.append(integrate.simpson(np.exp(-chi2 / 2)))
    cumulative = interpolate.CubicSpline(taus, density).antiderivative()
    return lambda tau: cumulative(tau) / cumulative(taus[-1])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The chains have not converged")
def test_chains_are_exact_even_on_a_poor_expansion(posterior, monkeypatch):
    spoil_expansions(monkeypatch, 0.5)
    cumulative = marginal_of_tau_reio()
    monkeypatch.setattr(sampling, "LARGEST_SCATTER", np.inf)

    def worst_pull(samples):
        levels = np.array([0.1, 0.5, 0.9])
        found = cumulative([samples.quantile("tau_reio", level) for level in levels])
        return np.max(
            np.abs(found - levels) / np.sqrt(levels * (1 - levels) / samples.ess["tau_reio"])
        )

    options = {"draws": 500, "warmup": 100, "chains": 2, "progress": False}
    samples = ti.sample(posterior, **options)
    print("corrected", worst_pull(samples), samples.ess)
    assert worst_pull(samples) < 3
    last = {name: draws[-1, -1] for name, draws in samples.values.items()}
    prior = ((last["tau_reio"] - 0.06) / 0.008) ** 2
    assert samples.chi2[-1, -1] == pytest.approx(
        float(posterior.likelihoods[0].chi2(TRUTH.replace(**last))) + prior
    )

    monkeypatch.setattr("tensorcl.inference.estimators.targets.Target.excess", lambda *_: 0.0)
    uncorrected = worst_pull(ti.sample(posterior, **options))
    print("uncorrected", uncorrected)
    assert uncorrected > 4  # so the correction is what does it


@pytest.mark.slow
def test_an_expansion_is_used_only_if_it_is_good(posterior, monkeypatch, capsys):
    def is_used():
        return sampling._chosen_target(posterior, True, np.random.default_rng(0), True).is_expanded

    assert is_used() and not capsys.readouterr().err
    spoil_expansions(monkeypatch, 5.0)
    assert not is_used() and "far from quadratic in tau_reio" in capsys.readouterr().err
