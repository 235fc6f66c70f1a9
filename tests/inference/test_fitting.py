"""Most of these fit r and dust to Gaussian bandpowers: a linear problem, with closed forms."""

import shutil
from pathlib import Path

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from inference.synthetic import LMAX, SMALL, sky, write_dataset
from scipy import optimize, stats

import tensorcl as tc
from tensorcl import chain
from tensorcl import inference as ti
from tensorcl.inference.estimators import checkpoints, nuts
from tensorcl.inference.estimators.coordinates import Coordinates
from tensorcl.inference.estimators.minimise import Point, minimise
from tensorcl.io.dataset import read_dataset
from tensorcl.plot import inference as figures

FREE = ["r", "BBdust"]
SHORT = {"warmup": 20, "chains": 2, "progress": False}


def clean_sky(r=0.1, BBdust=3.0):
    return sky(r, BBdust=BBdust, BBsync=0)


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    return read_dataset(write_dataset(tmp_path_factory.mktemp("data"), **SMALL))


@pytest.fixture(scope="module")
def linear_problem(data):
    """Makes a posterior, and the A and b for which its chi^2 is |A x - b|^2."""
    zero, *units = (np.asarray(data.predict(clean_sky(*x))) for x in ([0, 0], [1, 0], [0, 1]))
    factor = np.linalg.cholesky(data.covariance)

    def whiten(bandpowers):
        return np.linalg.solve(factor, (bandpowers - zero)[:, *np.transpose(data.pairs)].ravel())

    def make(r, **options):
        noise = np.random.default_rng(0).normal(0, 1e-3, zero.shape)
        observed = zero + r * (units[0] - zero) + 3 * (units[1] - zero) + noise + noise.mT
        likelihood = eqx.tree_at(lambda x: x.observed, data, jnp.asarray(observed))
        posterior = ti.Posterior(likelihood, clean_sky(0.0, 0.0), FREE, **options)
        return posterior, np.transpose([whiten(unit) for unit in units]), whiten(observed)

    return make


def test_fit_with_a_prior_is_least_squares(linear_problem):
    posterior, a, b = linear_problem(0.2, priors={"BBdust": (3.2, 0.1)})
    a, b = np.vstack([a, [0, 10]]), np.append(b, 32)
    expected, [chi2], *_ = np.linalg.lstsq(a, b)
    fit = ti.fit(posterior)
    assert fit.converged and not fit.notes
    np.testing.assert_allclose(list(fit.values.values()), expected, rtol=1e-6)
    np.testing.assert_allclose(fit.covariance, np.linalg.inv(a.T @ a))
    assert fit.chi2 == pytest.approx(chi2)
    assert fit.chi2 - fit.chi2_prior == pytest.approx(posterior.likelihoods[0].chi2(fit.sky))


@pytest.mark.parametrize(("r", "high"), [(-0.2, np.inf), (0.3, 0.1)])
def test_fit_stops_exactly_at_a_bound_and_says_so(linear_problem, r, high):
    posterior, a, b = linear_problem(r, bounds={"r": (0, high)})
    expected = optimize.lsq_linear(a, b, (0, [high, np.inf]), method="bvls").x
    fit = ti.fit(posterior)
    assert fit.converged and fit.values["r"] == expected[0]
    assert fit.values["BBdust"] == pytest.approx(expected[1])
    assert "r is at its bound" in str(fit)


def test_an_unfinished_fit_is_reported(linear_problem):
    with pytest.warns(ti.InferenceWarning, match="limit of 0 steps"):
        fit = ti.fit(linear_problem(0.2)[0], max_steps=0)
    assert not fit.converged and np.isnan(fit.sigma["r"])
    assert str(fit).startswith("NOT CONVERGED")


def test_profile_of_a_linear_problem_is_a_parabola(linear_problem):
    posterior, a, b = linear_problem(0.2)
    best, sigma = np.linalg.lstsq(a, b)[0][0], np.linalg.inv(a.T @ a)[0, 0] ** 0.5
    profile = ti.profile(posterior, "r", [0.0, 0.15, 0.3])
    assert profile.converged.all()
    np.testing.assert_allclose(profile.delta_chi2, ((profile.values - best) / sigma) ** 2)


@pytest.mark.slow
def test_independent_likelihoods_add(data):
    once, twice = (ti.Posterior(count * [data], clean_sky(), FREE) for count in (1, 2))
    assert twice.chi2([0.1, 2.0]) == pytest.approx(2 * once.chi2([0.1, 2.0]))


@pytest.mark.parametrize("free", [["r", "BBdust"], ["n_T", "r"]])
def test_the_transfer_is_computed_once_when_the_model_is_fixed(data, monkeypatch, free):
    posterior = ti.Posterior(data, clean_sky(), free)
    expected = data.chi2(clean_sky().replace(**dict(zip(free, [0.3, 0.2], strict=True))))
    monkeypatch.delattr(chain, "transfer")
    monkeypatch.delattr(chain, "spectra")
    assert posterior.chi2([0.3, 0.2]) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"free": ["r", "BBDust"]}, "Did you mean 'BBdust'"),
        ({"likelihood": "my.dataset"}, "read_dataset"),
        ({"free": ["r", "r"]}, "each once"),
        ({"priors": {"n_T": (0, 1)}}, "prior on n_T, which is not free"),
        ({"priors": {"r": (0, 0)}}, "positive width"),
        ({"bounds": {"r": (1, 0)}}, "must increase"),
        ({"bounds": {"BBdust": (-1, 9)}}, "supported range"),
    ],
)
def test_bad_posterior(data, options, message):
    with pytest.raises(tc.InputError, match=message):
        ti.Posterior(**{"likelihood": data, "sky": sky(), "free": FREE} | options)


def run_minimiser(f, gradient, hessian, start, low, high):
    def evaluate(x):
        return Point(x, f(x), gradient(x))

    return minimise(evaluate, hessian, evaluate(start), low, high, 500)


@pytest.mark.parametrize("seed", range(20))
def test_minimiser_on_rosenbrock_in_random_boxes_and_units(seed):
    rng = np.random.default_rng(seed)
    unit = 10 ** rng.uniform(-9, 4, 2)
    low = rng.uniform(-2, 1.2, 2)
    high = low + rng.uniform(0.5, 3, 2)
    found = run_minimiser(
        lambda x: optimize.rosen(x / unit),
        lambda x: optimize.rosen_der(x / unit) / unit,
        lambda x: optimize.rosen_hess(x / unit) / np.outer(unit, unit),
        *(unit * x for x in (rng.uniform(low, high), low, high)),
    )
    assert not found.failure
    polished = optimize.minimize(optimize.rosen, found.point.x / unit, bounds=np.c_[low, high])
    assert found.point.chi2 == pytest.approx(polished.fun, abs=1e-7)


@pytest.mark.parametrize("coefficient", [-0.5, 0.0, 0.5])
def test_minimiser_leaves_a_bound_where_a_square_root_hides_the_slope(coefficient):
    def terms(x):
        """a + a^2 - c sqrt(a), with the derivatives of the root taken as 0 at a = 0."""
        a, c = x
        slope = 0.5 / a**0.5 if a else 0.0
        hessian = np.array([[2 + 2 * c * slope**3, -slope], [-slope, 0]])
        return a + a**2 - c * a**0.5, np.array([1 + 2 * a - c * slope, -(a**0.5)]), hessian

    parts = [lambda x, n=n: terms(x)[n] for n in range(3)]
    found = run_minimiser(*parts, *np.array([[0, coefficient], [0, -1], [9, 1]]))
    root = optimize.brentq(lambda y: 4 * y**3 + 2 * y - 1, 0, 1)
    assert not found.failure
    np.testing.assert_allclose(found.point.x, [root**2, 1], rtol=1e-4)


def test_minimiser_does_not_call_a_saddle_or_a_cliff_a_minimum():
    box, saddle = (np.full(2, -9.0), np.full(2, 9.0)), np.diag([2.0, -2.0])
    start = np.array([1.0, 0.0])
    found = run_minimiser(lambda x: x @ saddle @ x / 2, saddle.dot, lambda x: saddle, start, *box)
    assert "saddle" in found.failure
    cliff = (lambda x: x @ x if x[0] > 0.5 else np.nan, lambda x: 2 * x, lambda x: abs(saddle))
    assert "stuck" in run_minimiser(*cliff, start, *box).failure


@pytest.mark.slow
def test_hamimeche_lewis_has_the_gaussian_errors_where_all_eigenvalues_are_one(
    data, linear_problem
):
    truth, noise = clean_sky(), np.broadcast_to(0.01 * np.eye(2), (4, 2, 2))
    exact = data.predict(truth)
    likelihood = ti.HamimecheLewis(
        data.maps, data.windows, exact, data.covariance, noise, exact, pairs=data.pairs
    )
    fit = ti.fit(ti.Posterior(likelihood, truth, FREE))
    design = linear_problem(0.1)[1]
    assert fit.converged and fit.values == pytest.approx({"r": 0.1, "BBdust": 3.0})
    np.testing.assert_allclose(fit.covariance, np.linalg.inv(design.T @ design), rtol=1e-8)
    with pytest.raises(tc.InputError, match="not finite at r = -9"):
        ti.fit(ti.Posterior(likelihood, clean_sky(-9), FREE, bounds={"r": (None, None)}))


@pytest.mark.slow
def test_scatter_of_fitted_r_matches_the_fisher_error():
    telescope = ti.Instrument(frequency=[95, 220], beam=30, depth=4, f_sky=0.3, lmin=20, lmax=LMAX)
    truth, count = clean_sky(0.02), 400
    sigma = ti.forecast(telescope, truth, FREE).sigma["r"]
    posterior = ti.Posterior(telescope.mock(truth), truth, FREE)
    mocks = (telescope.mock(truth, seed) for seed in range(count))
    fits = [ti.fit(eqx.tree_at(lambda x: x.likelihoods[0], posterior, mock)) for mock in mocks]
    r = np.array([fit.values["r"] for fit in fits])
    print(f"mean {r.mean():.5f}, scatter {r.std(ddof=1):.3e}, Fisher error {sigma:.3e}")
    assert all(fit.converged for fit in fits)
    assert r.mean() == pytest.approx(0.02, abs=3 * sigma / np.sqrt(count))
    assert r.std(ddof=1) == pytest.approx(sigma, rel=3 / np.sqrt(2 * count))


def test_sampler_coordinates_keep_to_the_bounds_and_know_their_jacobian():
    low, high = np.array([0, 1, -np.inf, -np.inf]), np.array([2, np.inf, 3, np.inf])
    coordinates, parameters = (
        Coordinates(low, high, np.zeros(4), np.eye(4)),
        jax.jit(Coordinates.parameters),
    )
    offsets = []
    for z in np.random.default_rng(0).normal(0, 3, (5, 4)):
        x, log_jacobian = jax.device_get(parameters(coordinates, z))
        assert np.all((low < x) & (x < high))
        offsets.append(
            np.log(np.array(parameters(coordinates, z + 1e-6)[0]) - x).sum() - log_jacobian
        )
    np.testing.assert_allclose(offsets, offsets[0], atol=1e-5)


def test_nuts_draws_a_truncated_normal(linear_problem, capsys, monkeypatch):
    posterior, a, b = linear_problem(0.02)
    mean, sigma = np.linalg.lstsq(a, b)[0][0], np.linalg.inv(a.T @ a)[0, 0] ** 0.5
    exact = stats.truncnorm(-mean / sigma, np.inf, mean, sigma)
    samples = ti.sample(posterior, warmup=150)
    log = capsys.readouterr().err
    assert samples.converged and "8600/8600" in log and log.count("\n") == 10 and "\r" not in log
    for level in (0.2, 0.5, 0.95):
        error = np.sqrt(level * (1 - level) / samples.ess["r"])
        assert exact.cdf(samples.quantile("r", level)) == pytest.approx(level, abs=3.5 * error)
    last = [draws[-1, -1] for draws in samples.values.values()]
    assert samples.chi2[-1, -1] == pytest.approx(posterior.chi2(last))

    monkeypatch.setattr("getdist.chains.print_load_details", True)  # as it is without Cobaya
    chains = samples.to_getdist()
    assert not capsys.readouterr().out
    assert chains.getLower("r") == 0
    assert chains.mean("r") == pytest.approx(samples.values["r"].mean())
    assert len(figures.triangle(samples).axes) == 3


def test_short_chains_are_seeded_and_reported(data):
    posterior = ti.Posterior(data, clean_sky(), FREE)
    with pytest.warns(ti.InferenceWarning, match="effective sample size is only"):
        a, b, c = (ti.sample(posterior, draws=20, warmup=20, seed=seed) for seed in (1, 1, 2))
    assert not a.converged and str(a).startswith("NOT CONVERGED")
    np.testing.assert_array_equal(a.values["r"], b.values["r"])
    assert len({*a.values["r"][:, -1], *c.values["r"][:, -1]}) == 8
    with pytest.raises(tc.InputError, match="draws must be an integer"):
        ti.sample(posterior, draws=1e3)


@pytest.mark.filterwarnings("ignore:The chains have not converged")
def test_an_interrupted_run_resumes_to_the_same_draws_and_can_be_extended(
    data, tmp_path, monkeypatch
):
    posterior, path = ti.Posterior(data, clean_sky(), FREE), tmp_path / "run.npz"
    whole = ti.sample(posterior, draws=120, **SHORT)
    monkeypatch.setattr(checkpoints, "SECONDS_BETWEEN_SAVES", 0)
    monkeypatch.setattr(checkpoints, "SHARE_OF_TIME", np.inf)
    step, steps = nuts._step, []

    def mortal_step(*arguments):
        steps.append(None)
        if len(steps) == 100:  # in the second chain's first turn
            raise KeyboardInterrupt
        return step(*arguments)

    monkeypatch.setattr(nuts, "_step", mortal_step)
    with pytest.raises(KeyboardInterrupt):
        ti.sample(posterior, draws=100, checkpoint=path, **SHORT)
    ti.sample(posterior, draws=100, checkpoint=path, **SHORT)
    extended = ti.sample(posterior, draws=120, checkpoint=path, **SHORT)
    assert len(steps) == 2 * (20 + 120) + 30  # only the unsaved ones were made twice
    np.testing.assert_array_equal(extended.values["r"], whole.values["r"])


@pytest.mark.filterwarnings("ignore:The chains have not converged")
def test_chains_in_format_1_resume_and_those_of_other_inputs_are_left_alone(data, tmp_path):
    path = Path(shutil.copy(Path(__file__).parent / "samples" / "chains-1.npz", tmp_path))
    saved, posterior = path.read_bytes(), ti.Posterior(data, clean_sky(), FREE)
    for other, changes, message in (
        (posterior, {"seed": 1}, "different seed"),
        (ti.Posterior(data, clean_sky(), FREE, bounds={"r": (0, 9)}), {}, "different bounds"),
        (ti.Posterior(data, clean_sky().replace(A_lens=0.5), FREE), {}, "fixed parameters"),
    ):
        with pytest.raises(tc.InputError, match=message):
            ti.sample(other, checkpoint=path, **SHORT | changes)
    assert path.read_bytes() == saved
    first = np.load(path)["draws_1"][:, 2]
    resumed = ti.sample(posterior, draws=20, checkpoint=path, **SHORT)
    np.testing.assert_array_equal(resumed.values["r"][1, : len(first)], first)

    path.write_bytes(saved[:-30])
    with pytest.raises(tc.InputError, match="is damaged"):
        ti.sample(posterior, checkpoint=path, **SHORT)
    checkpoints.FORMAT._replace(version=2).write(path, {}, {})
    with pytest.raises(tc.InputError, match="Upgrade tensorcl"):
        ti.sample(posterior, checkpoint=path, **SHORT)


def test_any_function_of_the_sky_is_a_likelihood(data):
    def bound(sky):
        return ((sky.primordial.r - 0.2) / 0.1) ** 2

    with_function = ti.Posterior([data, bound], clean_sky(), FREE)
    with_prior = ti.Posterior(data, clean_sky(), FREE, {"r": (0.2, 0.1)})
    np.testing.assert_allclose(with_function.chi2([0.1, 2.0]), with_prior.chi2([0.1, 2.0]))
    with pytest.raises(tc.InputError, match="one chi"):
        ti.Posterior([data, lambda sky: np.ones(2)], clean_sky(), FREE).chi2([0.1, 2.0])


def test_the_plot_of_bandpowers_shows_data_and_model(data):
    panels = {axes.get_title(): axes for axes in figures.bandpowers(data, clean_sky()).axes}
    expected = data.observed, data.predict(clean_sky()), data.predict(clean_sky(0.0))
    for line, values in zip(panels["K150_B \u00d7 P353_B"].lines, expected, strict=True):
        np.testing.assert_allclose(line.get_xdata(), [50, 105, 160, 215], atol=0.1)
        np.testing.assert_allclose(np.array(line.get_ydata(), float), np.array(values)[:, 1, 0])


@pytest.mark.slow
@pytest.mark.parametrize("signs", [(1, 1, 1, 1), (-1, -1, -1, -1), (1, -1, -1, 1), (-1, 1, 1, -1)])
def test_the_three_scales_and_the_tilt_are_recovered_from_a_start_ten_percent_off(signs):
    scales = tc.Scales.from_cosmology(tc.Cosmology())
    truth = ti.Sky(scales, tc.PowerLaw(r=0.1, n_T=-0.2), scalars="template", precision="fast")
    ideal = ti.Instrument(frequency=150, beam=0, depth=0, f_sky=1, lmax=LMAX, delensing=0.9)
    free = ["tau_R", "delta_tau_R", "tau_eq", "n_T"]
    expected = {name: float(truth.values()[name]) for name in free}
    start = {name: expected[name] * (1 + 0.1 * s) for name, s in zip(free, signs, strict=True)}
    with pytest.warns(ti.InferenceWarning, match="does not follow tau_R, delta_tau_R, tau_eq:"):
        fit = ti.fit(ti.Posterior(ideal.mock(truth), truth.replace(**start), free))
    print({name: fit.values[name] / value - 1 for name, value in expected.items()})
    assert fit.converged
    assert fit.values == pytest.approx(expected, rel=1e-5)
