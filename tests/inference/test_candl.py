"""A data set in candl's own format, read and differentiated by candl."""

import candl
import candl.tools
import jax
import numpy as np
import pytest
import yaml
from inference.synthetic import LMAX, sky

import tensorcl as tc
from tensorcl.candl import theory

ELL = np.arange(2, LMAX + 1)
WINDOWS = np.exp(-(((ELL[:, None] - np.array([40, 100, 200])) / 20) ** 2))
KINDS = ("TT", "BB", "EB")
TRUTH = sky(0.05, birefringence=0.5, tau_reio=0.07, n_s=0.95)


def bandpowers(model):
    dl = model.spectra(LMAX).dl()
    return np.concatenate([np.asarray(getattr(dl, kind.lower()))[2:] @ WINDOWS for kind in KINDS])


@pytest.fixture(scope="module")
def like(tmp_path_factory):
    folder, observed = tmp_path_factory.mktemp("candl"), bandpowers(TRUTH)
    np.savetxt(folder / "bandpowers.txt", observed)
    np.savetxt(folder / "covariance.txt", np.diag((0.1 * observed) ** 2))
    (folder / "windows").mkdir()
    for kind in KINDS:
        np.savetxt(folder / f"windows/{kind}_150x150_window_functions.txt", np.c_[ELL, WINDOWS])
    description = {
        "name": "made up",
        "band_power_file": "bandpowers.txt",
        "covariance_file": "covariance.txt",
        "window_functions_folder": "windows/",
        "spectra_info": [{f"{kind} 150x150": 3} for kind in KINDS],
        "data_model": [{"Module": "common.CalibrationSingleScalar", "cal_param": "gain"}],
    }
    (folder / "data.yaml").write_text(yaml.safe_dump(description))
    return candl.Like(str(folder / "data.yaml"), feedback=False)


def test_candl_gets_the_sky_by_our_names_or_by_its_own(like):
    log_like = candl.tools.get_params_to_logl_func(like, theory(like, sky(birefringence=0.5)))
    assert log_like({"tau": 0.07, "ns": 0.95, "logA": np.log(21), "gain": 1.0}) == pytest.approx(
        0, abs=1e-12
    )
    pulls = (bandpowers(TRUTH.replace(r=0.1, H0=70)) / bandpowers(TRUTH) - 1) / 0.1
    pars = {"r": 0.1, "H0": 70.0, "tau_reio": 0.07, "n_s": 0.95, "gain": 1.0}
    assert log_like(pars) == pytest.approx(-pulls @ pulls / 2)
    assert log_like(pars) == pytest.approx(-pulls @ pulls / 2)  # candl has now added "Dl" to them


@pytest.mark.parametrize(
    ("pars", "message"),
    [
        ({"omch": 0.1}, "Did you mean 'omch2'"),
        ({"BBdust": 1}, "'BBdust'"),
        ({"A_s": 2e-9, "logA": 3}, "twice"),
    ],
)
def test_a_name_that_would_have_no_effect_is_refused(like, pars, message):
    with pytest.raises(tc.InputError, match=message):
        theory(like, sky())(pars, LMAX)


@pytest.mark.slow
def test_gradients_flow_through_tensors_and_scalars(like):
    log_like = candl.tools.get_params_to_logl_func(like, theory(like, sky()))
    pars = {"r": 0.08, "ns": 0.96, "logA": 3.0, "birefringence": 0.3, "gain": 1.01}
    gradient = jax.jit(jax.grad(lambda pars: log_like(dict(pars))))(pars)
    for name, value in pars.items():
        below, above = (float(log_like(pars | {name: value + step})) for step in (-1e-6, 1e-6))
        assert gradient[name] == pytest.approx((above - below) / 2e-6, rel=1e-5)
