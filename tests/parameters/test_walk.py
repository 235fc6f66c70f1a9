"""Every declared parameter, taken through every way in.

The physics is tested elsewhere, and would take minutes to compile for each kind of model. So here
a toy transfer stands in for it, which depends in a different way on every number that it is given.
The ways in that compile a program for each set of names are among the slow tests.
"""

import dataclasses
import json
from pathlib import Path

import cobaya
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from parameters.tours import DECLARED, SCALES, TOURS

import tensorcl as tc
from tensorcl import batch, chain, io
from tensorcl import inference as ti
from tensorcl.inference.labels import latex
from tensorcl.parameters.setup import Setup, from_settings
from tensorcl.parameters.slots import declarations

LMAX = 13  # no other test has it, so no program that is compiled with the toy is used again
FIELDS = ("tt", "ee", "bb", "te", "tb", "eb")
ELL = np.arange(LMAX + 1.0)
K = np.geomspace(2e-4, 0.02, LMAX + 1)
SCALARS = np.outer(ELL >= 2, [4.0, 2.0, 1.0, 0.5])
TELESCOPE = ti.Instrument(frequency=150, beam=30, depth=2, f_sky=1, lmin=2, lmax=LMAX, fields="TEB")


class ToyTransfer(chain.Transfer):
    gain: jax.Array

    def __init__(self, gain):
        for field in dataclasses.fields(self):
            setattr(self, field.name, None)
        self.gain = gain

    def spectra(self, primordial, *, chirality=0.0):
        power, excess = primordial(K), 0.0
        if hasattr(primordial, "helicity_excess"):
            excess = primordial.helicity_excess(K)
        if hasattr(primordial, "corners"):
            power = power + 1e-11 * (3 + jnp.sin(jnp.log(primordial.corners())).sum())
        even, odd = 1e10 * self.gain * jnp.stack([power, chirality * power + excess])
        return tc.Spectra(4 * even, 2 * even, even, even / 2, odd / 3, odd / 4)


def toy_transfer(model, lmax, precision, *, neutrino_stress, photon_stress, sharp=False, **parts):
    numbers = [neutrino_stress, photon_stress]
    for part in filter(None, (model, *parts.values())):
        spans = {name: d.range[1] - d.range[0] for name, d in declarations(part).items()}
        numbers += [value / min(1, spans[name]) for name, value in part.values().items()]
    numbers = jnp.hstack(numbers)
    weights = np.sin(np.outer(1 + ELL, 1 + np.arange(len(numbers))))
    return ToyTransfer((ELL >= 2) * jnp.exp(weights @ jnp.arcsinh(numbers) / 30))


def toy_spectra(primordial, chirality, **options):
    return toy_transfer(**options).spectra(primordial, chirality=chirality)


@pytest.fixture(autouse=True)
def toy(monkeypatch):
    monkeypatch.setattr(chain, "transfer", toy_transfer)
    monkeypatch.setattr(chain, "spectra", toy_spectra)
    monkeypatch.setattr(tc.Scales, "from_cosmology", lambda c: tc.Scales(**SCALES, cosmology=c))
    jax.config.update("jax_disable_most_optimizations", True)  # nearly all the time is compilation
    yield
    jax.config.update("jax_disable_most_optimizations", False)


def stacked(spectra):
    return np.array([getattr(spectra, name) for name in FIELDS])


def words(settings):
    texts = (json.dumps(x, separators=(",", ":")).strip('["]') for x in settings.values())
    return " ".join(f"{name}={text}" for name, text in zip(settings, texts, strict=True))


class Tour:
    """One set of settings, and the parameters that no earlier set has."""

    def __init__(self, settings, earlier):
        self.settings = settings
        self.run = from_settings(io.Run, settings).replace(lmax=LMAX, precision="fast")
        self.values = {name: float(x) for name, x in self.run.values().items()}
        kind = type(self.run.primordial)  # r_0 is declared by each kind of bins
        self.keys = {name: (name, kind) if name[:2] == "r_" else name for name in self.values}
        self.names = [name for name, key in self.keys.items() if key not in earlier]
        self.steps = {name: 1e-6 * (abs(self.values[name]) or 1) for name in self.names}

    def moved(self, name):
        return {name: self.values[name] + self.steps[name]}

    def sky(self):
        return ti.Sky(**vars(self.run.setup), scalars=SCALARS, precision="fast")


def tours():
    earlier = set()
    for settings in TOURS:
        yield (tour := Tour(settings, earlier))
        earlier |= set(tour.keys.values())


EVERY = list(tours())
every_tour = pytest.mark.parametrize("tour", EVERY, ids=range(len(EVERY)))
with_new_numbers = pytest.mark.parametrize(
    "tour", [tour for tour in EVERY if tour.names], ids=lambda tour: tour.names[-1]
)


def test_the_tours_reach_every_declaration_and_each_number_has_a_label():
    assert {name for settings in TOURS for name in settings} == DECLARED
    for tour in EVERY:
        for name, declaration in declarations(tour.run).items():
            assert declaration.label and latex(name) == declaration.label, name


@every_tour
def test_files_and_the_command_line(tour, command):
    io.write_parameters("run.toml", tour.run)
    expected = np.array([ELL, *stacked(tour.run.spectra().dl())]).T[2:]
    for arguments in ("run.toml", f"{words(tour.settings)} --lmax {LMAX} --precision fast"):
        assert command(f"spectra {arguments} -o cl.txt")[::2] == (0, "")
        np.testing.assert_allclose(np.loadtxt("cl.txt"), expected, rtol=1e-8)
        assert io.read_parameters("cl.txt").values() == tour.values


@pytest.mark.slow
@with_new_numbers
def test_jacobian_and_batches(tour, command):
    physics = {name: x for name, x in vars(tour.run.setup).items() if name in Setup.DECLARED}
    cl, slopes = jax.jit(
        lambda: tc.jacobian(names=tour.names, lmax=LMAX, precision="fast", **physics)
    )()
    rows = [[(tour.values | tour.moved(name))[x] for x in tour.names] for name in tour.names]
    np.savetxt("rows.csv", rows, delimiter=",", header=",".join(tour.names), comments="")
    io.write_parameters("run.toml", tour.run)
    assert command("batch run.toml --rows rows.csv -o set.h5")[0] == 0
    result = batch.load("set.h5")
    for row, name in enumerate(tour.names):
        expected = stacked(tour.run.replace(**tour.moved(name)).spectra())
        np.testing.assert_allclose(stacked(result.spectra)[:, row], expected, 1e-12, err_msg=name)
        assert name not in result.settings
        change, predicted = expected - stacked(cl), tour.steps[name] * stacked(slopes[name])
        assert np.abs(change - predicted).max() < 0.01 * np.abs(change).max(), name


@pytest.mark.slow
@with_new_numbers
def test_fits_and_forecasts(tour, command):
    sky = tour.sky()
    data = TELESCOPE.mock(sky, seed=1)
    posterior = ti.Posterior(data, sky, tour.names)
    start = np.array([tour.values[name] for name in tour.names])
    assert (posterior.low <= start).all() and (start <= posterior.high).all()
    for index, name in enumerate(tour.names):
        point = start.copy()
        point[index] += tour.steps[name]
        expected = data.chi2(sky.replace(**tour.moved(name))) - data.chi2(sky)
        change = posterior.chi2(point) - posterior.chi2(start)
        assert abs(change - expected) < 0.01 * abs(expected), name

    Path("telescope.txt").write_text(f"frequency beam depth f_sky lmin lmax\n150 30 2 1 2 {LMAX}")
    priors = {name: 1e3 * step for name, step in tour.steps.items()}
    code, output, error = command(
        f"forecast telescope.txt --fields TEB --json --precision fast --set {words(tour.settings)} "
        f"--free {' '.join(tour.names)} --prior {words(priors)}"
    )
    assert code == 0, error
    report = json.loads(output)
    assert report["fiducial"] == {name: tour.values[name] for name in tour.names}
    assert (np.diag(report["fisher"]) > 1 / np.array([*priors.values()]) ** 2).all()


@every_tour
def test_cobaya(tour):
    others = {name: x for name, x in tour.settings.items() if not isinstance(x, float)}
    theory = {"precision": "fast", "scalars": SCALARS, "settings": others}
    params = tour.values | {name: {"prior": [-1e9, 1e9]} for name in tour.names}
    info = {"theory": {"tensorcl.cobaya.TensorCl": theory}, "likelihood": {"one": None}}
    model = cobaya.get_model(info | {"params": params, "stop_at_error": True})
    model.add_requirements({"Cl": {"bb": LMAX}})
    point = {name: x for name in tour.names for x in tour.moved(name).values()}
    model.loglike(point)
    found = model.provider.get_Cl(ell_factor=True, units="muK2")
    expected = ti.Maps("TEB").spectra(tour.sky().replace(**point), LMAX)
    for name in FIELDS:
        first, second = ("teb".index(letter) for letter in name)
        np.testing.assert_allclose(found[name], expected[:, first, second], 1e-11, err_msg=name)
