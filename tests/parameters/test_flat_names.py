"""The one mechanism behind `replace`, files and `--free`."""

import jax
import numpy as np
import pytest

import tensorcl as tc
from tensorcl import inference as ti
from tensorcl import io
from tensorcl.batch.job import Job
from tensorcl.parameters.setup import able_to_vary, is_slow

SETUP = tc.Setup(tc.Cosmology(), tc.PowerLaw(r=0.01, n_T=0.1))
SCALES = {"tau_0": 13515.0, "tau_R": 275.0, "delta_tau_R": 15.7, "tau_eq": 103.0, "f_nu": 0.4}
ALL_SCALES = " ".join(f"{name}={value}" for name, value in SCALES.items())


def tilted(k, slope):
    return 1e-10 * k**slope


@pytest.fixture
def read(tmp_path):
    def read(text, **overrides):
        (tmp_path / "run.toml").write_text("\n".join(text.split()))
        return io.read_parameters(tmp_path / "run.toml", **overrides)

    return read


@pytest.mark.parametrize("kind", [tc.Setup, io.Run, ti.Sky])
def test_setups_runs_and_skies_have_the_same_powers(kind):
    start = kind(tc.Cosmology(), tc.Binned([1e-3, 1e-2], [0.1, 0.2]))
    changed = start.replace(H0=70, r_1=0.5, chirality=0.3, photon_stress=False, birefringence=1)
    assert type(changed) is kind
    assert (changed.model.H0, changed.chirality, changed.photon_stress) == (70, 0.3, False)
    assert (list(changed.primordial.r), list(start.primordial.r)) == ([0.1, 0.5], [0.1, 0.2])
    scales = start.replace(TCMB=2.8, **SCALES).model
    assert (scales.values(), scales.cosmology.TCMB) == (SCALES, 2.8)


def test_naming_a_feature_puts_it_on_the_power_law():
    assert SETUP.replace(cut_k=1e-3, r=0.2).primordial == tc.CutOff(tc.PowerLaw(0.2, 0.1), 1e-3)
    slow_roll = SETUP.replace(n_T="consistent", n_s=0.96, cut_k=1e-3)
    assert slow_roll.primordial == tc.CutOff(tc.SlowRoll(0.01, n_s=0.96), 1e-3)
    assert slow_roll.replace(r=0.08).primordial.base.n_T == pytest.approx(-0.01 * 1.03)


def test_one_of_tilt_and_running_may_follow_r_alone(read, tmp_path):
    for text, n_T, alpha_T in [
        ("n_T=0 alpha_T=consistent", 0.0, 0.1 * (0.1 - 0.04)),
        ("n_T=consistent alpha_T=0.01", -0.1 * (1.04 - 0.1), 0.01),
    ]:
        io.write_parameters(tmp_path / "again.toml", read(f"r=0.1 n_s=0.96 {text}"))
        found = io.read_parameters(tmp_path / "again.toml").replace(r=0.8).primordial
        assert (found.n_T, found.alpha_T) == pytest.approx((n_T, alpha_T))


def test_a_function_brings_its_own_names():
    setup = SETUP.replace(primordial=tc.Function(tilted, {"slope": 1}, {"slope": (0, 3)}))
    assert not is_slow(setup, "slope")
    slope = jax.jit(jax.grad(lambda x: setup.replace(slope=x).primordial(np.e)))(2.0)
    assert slope == pytest.approx(1e-10 * np.e**2)
    with pytest.raises(tc.InputError, match="slope = 4 is outside"):
        setup.replace(slope=4)


def test_a_subclass_may_still_list_its_ranges():
    class Stepped(tc.PowerLaw):
        step: float = 1.0
        RANGES = tc.PowerLaw.RANGES | {"step": (0.0, 2.0)}

    setup = SETUP.replace(primordial=Stepped(r=0.1))
    assert setup.replace(step=2).values()["step"] == 2
    with pytest.raises(tc.InputError, match="step = 3 is outside"):
        setup.replace(step=3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"omch": 0.1}, "Did you mean 'omch2'"),
        ({"r_0": 0.1}, "r_0"),
        ({"n_s": 0.96}, "only with n_T = consistent"),
        ({"bump_r": 0.1}, "bump_k has no default"),
        ({"cut_k": 1e-3, "break_k": 1e-2}, "different kinds of primordial"),
        ({"primordial": tilted, "cut_k": 1e-3}, "not a parameter of this primordial"),
        ({"primordial": tc.Function(tilted, {"H0": 1})}, "that name is taken"),
        ({"model": tc.Scales(**SCALES), "H0": 70}, "cannot vary beside scales"),
        ({"neutrino_stress": "no"}, "must be True or False"),
        ({"reio_power": 2}, "no effect unless reio_model is 'exp'"),
        ({"birefringence": 100}, "outside the supported range"),
    ],
)
def test_a_change_that_would_not_act_is_refused(changes, message):
    with pytest.raises(tc.InputError, match=message):
        SETUP.replace(**changes)


@pytest.mark.parametrize(
    ("changes", "name", "message"),
    [
        ({}, "cut_k", "no value to start from"),
        ({}, "reio_model", "not one number"),
        ({}, "reio_power", "no effect"),
        ({"n_T": "consistent"}, "n_T", "consistency relation"),
        ({"primordial": tc.Binned([1e-3, 1e-2])}, "r", "r_0 and so on"),
        ({"chirality": np.tanh}, "chirality", "not one number"),
    ],
)
def test_what_cannot_vary_is_refused(changes, name, message):
    with pytest.raises(tc.InputError, match=message):
        able_to_vary(SETUP.replace(**changes), [name])


def test_the_papers_shapes_refuse_or_note_a_cosmology_and_never_record_it(read, tmp_path):
    text = f"r=0.01 shape=gaussian {ALL_SCALES}"
    with pytest.raises(tc.InputError, match="shape = gaussian has no reionisation"):
        read(text, tau_reio=0.1)
    with pytest.raises(tc.InputError, match="H0 has no effect"):
        read(text, H0=70)
    run = read(f"{text} tau_reio=0.1 H0=70 TCMB=2.8")  # as release 0.1.2 wrote them
    assert "no effect" in run.notes[0] and "tau_reio, H0" in run.notes[0]
    io.write_parameters(tmp_path / "again.toml", run)
    written = (tmp_path / "again.toml").read_text()
    assert "TCMB = 2.8" in written and "tau_reio" not in written and "H0" not in written


def test_what_is_switched_off_is_noted_and_not_recorded(read, tmp_path):
    run = read("r=0.1 tau_reio=0 reio_width=1.5")
    assert run.notes == ("reio_width has no effect while tau_reio = 0.",)
    io.write_parameters(tmp_path / "again.toml", run)
    assert "reio_width" not in (tmp_path / "again.toml").read_text()
    assert "reio_width" not in Job(run, {"H0": [70]}, ()).settings
    assert Job(run, {"tau_reio": [0.1]}, ()).settings["reio_width"] == 1.5
    assert Job(run, {"reio_width": [1]}, ()).rows.notes == run.notes


def test_a_batch_records_only_the_entries_that_its_rows_share():
    settings = Job(io.Run(tc.Cosmology(), tc.Binned([1, 2], [3, 4])), {"r_0": [5]}, ()).settings
    assert settings["r_1"] == 4 and not settings.keys() & {"r", "r_0"}


def test_an_override_displaces_what_it_leaves_idle(read):
    run = read("r=0.1 n_T=0.2 reio_width=1.5", reio_model="exp", k_edges=[0.001, 0.01, 0.1], r_1=2)
    assert run.model == tc.Cosmology(reio_model="exp")
    assert run.primordial == tc.TopHats([0.001, 0.01, 0.1], [0.1, 2])
    with pytest.raises(tc.InputError, match="reio_width has no effect"):
        read("r=0.1", reio_model="exp", reio_width=0.5)


def test_a_function_is_never_lost_on_the_way_through_a_file(tmp_path, read):
    with pytest.raises(tc.InputError, match="chirality is one"):
        io.write_parameters(tmp_path / "f.toml", io.Run(**vars(SETUP.replace(chirality=np.tanh))))
    with pytest.raises(tc.InputError, match="cannot hold a function"):
        read('r=0.1 chirality="function"')


def test_the_method_is_a_setting_that_batches_refuse(command, monkeypatch):
    calls, zero = [], tc.Spectra(*np.zeros((6, 5)))
    monkeypatch.setattr("tensorcl.chain.spectra", lambda **options: calls.append(options) or zero)
    assert command("spectra r=0.1 --lmax 4 --method direct -o cl.txt")[0] == 0
    assert (calls[0]["method"], calls[0]["progress"]) == ("direct", True)
    assert io.read_parameters("cl.txt").method == "direct"
    code, _, error = command("batch cl.txt H0=60:70 --samples 2 -o set.h5")
    assert code == 2 and "cannot use method = direct" in error
