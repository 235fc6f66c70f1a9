import cobaya
import numpy as np
import pytest
from inference.synthetic import LMAX, SMALL, BicepKeck, bkplanck, sky, write_dataset

import tensorcl as tc
from tensorcl import chain
from tensorcl.inference import Foregrounds, Maps, Posterior
from tensorcl.io.dataset import read_dataset

THEORY = {"tensorcl.cobaya.TensorCl": {"precision": "fast", "tensor_lmax": LMAX}}
R = {"prior": {"min": -0.3, "max": 0.3}, "ref": 0.0, "proposal": 0.03}
N_T = {"prior": {"min": -1, "max": 1}}
H0 = {"prior": {"min": 30, "max": 80}}


@pytest.fixture
def path(tmp_path):
    return write_dataset(tmp_path, **SMALL)


def settings(path, **params):
    options = {"external": BicepKeck, "dataset_file": str(path), "dataset_params": {}}
    fixed = sky().foregrounds.values()
    del fixed["calibration"]
    return {"theory": THEORY, "likelihood": {"data": options}, "params": fixed | params}


def test_only_the_cosmology_is_slow(path, monkeypatch, caplog):
    model = cobaya.get_model(settings(path, r=R, n_T=N_T, H0=H0, A_lens=0.8))
    assert "does not follow H0" in caplog.text
    blocks, _ = model.get_param_blocking_for_sampler(split_fast_slow=True, oversample_power=0.4)
    assert [set(block) for block in blocks] == [{"H0"}, {"r", "n_T"}]

    points = [
        {"r": r, "n_T": n, "H0": h} for r, n, h in [(0.1, 0, 70), (0.2, 0.3, 70), (0.2, 0, 60)]
    ]
    expected = [read_dataset(path).chi2(sky(A_lens=0.8, **point)) for point in points]
    calls, transfer = [], chain.transfer
    monkeypatch.setattr(chain, "transfer", lambda c, **k: calls.append(c.H0) or transfer(c, **k))
    chi2 = [-2 * model.loglike(point, return_derived=False) for point in points]
    np.testing.assert_allclose(chi2, expected, rtol=0, atol=1e-6)
    assert calls == [70, 60]
    assert model.loglike({"r": 0.1, "n_T": 0, "H0": 35}, return_derived=False) == -np.inf


@pytest.mark.filterwarnings("ignore:Setting a value on a DataFrame")  # Cobaya's own
def test_a_run_finds_the_posterior_of_r(path, caplog):
    sampler = {
        "mcmc": {
            "seed": 1,
            "max_samples": 300,
            "max_tries": 999,
            "learn_proposal": False,
            "burn_in": 20,
        }
    }
    _, run = cobaya.run(settings(path, r=R) | {"sampler": sampler})
    assert "does not follow" not in caplog.text
    posterior, grid = Posterior(read_dataset(path), sky(), ["r"]), np.linspace(-0.3, 0.3, 100)
    chi2 = np.array([posterior.chi2([r]) for r in grid])
    weights = np.exp((chi2.min() - chi2) / 2)
    sigma = np.sqrt(np.cov(grid, aweights=weights))
    mean = run.products()["sample"].mean()[0]
    assert mean == pytest.approx(np.average(grid, weights=weights), abs=0.3 * sigma)


@pytest.mark.slow
def test_bkplanck_through_cobaya_alone_gives_the_chi2_of_camb():
    keys = {"maps_use": "B2K_B P217_B P353_B", "use_min": 1, "use_max": 5}
    options = {"external": BicepKeck, "dataset_file": str(bkplanck()), "dataset_params": keys}
    fixed = Foregrounds(BBdust=3.3).values()
    del fixed["calibration"]
    info = {"theory": {"tensorcl.cobaya.TensorCl": None}, "likelihood": {"data": options}}
    model = cobaya.get_model(info | {"params": fixed | {"r": R}})
    chi2 = [-2 * model.loglike({"r": r}, return_derived=False) for r in (0.05, 0.0)]
    assert chi2 == pytest.approx([41.24, 44.24], abs=0.02)


def test_units_and_multipoles_of_cl():
    model = cobaya.get_model({"theory": THEORY, "likelihood": {"one": None}, "params": {"r": 0.1}})
    model.add_requirements({"Cl": {"tt": 2500, "bb": 100}})
    model.loglike({})
    cl, dl = model.provider.get_Cl(units="1"), model.provider.get_Cl(ell_factor=True)
    expected = Maps("TEB").spectra(sky(0.1), LMAX)
    for name, (i, j) in {"tt": (0, 0), "te": (0, 1), "ee": (1, 1), "bb": (2, 2)}.items():
        np.testing.assert_allclose(dl[name][: LMAX + 1], expected[:, i, j])
    assert cl["ell"][-1] == 2500
    assert cl["tt"][2000] * 2.7255e6**2 * 2000 * 2001 / (2 * np.pi) == pytest.approx(dl["tt"][2000])
    with pytest.raises(tc.InputError, match="no lensing potential"):
        model.add_requirements({"Cl": {"pp": 100}})
