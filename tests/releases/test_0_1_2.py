"""What release 0.1.2 offered and stored still works."""

import dataclasses
import importlib
import inspect
import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

import tensorcl as tc
from tensorcl import batch, io
from tensorcl.batch import job
from tensorcl.inference import Binned
from tensorcl.io.instrument import read_instrument
from tensorcl.parameters import precision

FOLDER = Path(__file__).parent / "0.1.2"
API = json.loads((FOLDER / "api.json").read_text())
KILLED = "batch H0=60:75 r=0:0.1 --samples 640 --lmax 20 --precision fast -o killed.h5"
ACCURACY = {"fast": 1e-2, "default": 1e-3}  # what that release promised


def assert_agree(found, stored, tolerance):
    """Spectra by name. A cross spectrum is compared with the root of its two powers."""
    for name, values in stored.items():
        scale = np.sqrt(stored[2 * name[0]] * stored[2 * name[1]])
        assert (np.abs(found[name] - values) <= tolerance * scale).all(), name


def breaches(released, function):
    """The ways in which a call that suited the released parameters could fail today."""
    if any(name.startswith("_") and not has_default for name, _, has_default in released):
        return  # no program could make this call without our private arguments
    today = inspect.signature(function).parameters
    positional = [name for name, p in today.items() if p.kind <= p.POSITIONAL_OR_KEYWORD]
    for place, (name, kind, has_default) in enumerate(released):
        if name.startswith("_"):
            continue
        if kind.startswith("VAR"):
            if kind not in (p.kind.name for p in today.values()):
                yield f"*{name} is gone"
        elif name not in today:
            yield f"{name} is gone"
        elif kind.startswith("POSITIONAL") and positional[place : place + 1] != [name]:
            yield f"{name} has moved"
        elif today[name].kind.name == "POSITIONAL_ONLY" and kind != "POSITIONAL_ONLY":
            yield f"{name} is no longer a keyword"
        elif has_default and today[name].default is inspect.Parameter.empty:
            yield f"{name} has lost its default"
    names = [name for name, *_ in released]
    for name, p in today.items():
        is_required = p.default is p.empty and not p.kind.name.startswith("VAR")
        if is_required and name not in names and not name.startswith("_"):
            yield f"{name} is new and required"


def test_every_public_name_and_signature_remains():
    faults = []
    for entry, released in API.items():
        module, _, path = entry.partition(":")
        *owners, name = path.split(".")
        owner = importlib.import_module(module)
        for each in owners:
            owner = getattr(owner, each)
        fields = dataclasses.fields(owner) if dataclasses.is_dataclass(owner) else ()
        if released is not None and hasattr(owner, name):
            faults += [f"{entry}: {fault}" for fault in breaches(released, getattr(owner, name))]
        elif not hasattr(owner, name) and name not in (field.name for field in fields):
            faults.append(f"{entry} is gone")
    assert not faults


@pytest.mark.parametrize(
    "function",
    [lambda b, a=1: 0, lambda a, b: 0, lambda a, *, b=1: 0, lambda a, b=1, *, c: 0, lambda a: 0],
)
def test_a_broken_signature_would_be_seen(function):
    released = [["a", "POSITIONAL_OR_KEYWORD", False], ["b", "POSITIONAL_OR_KEYWORD", True]]
    assert list(breaches(released, function))
    assert not list(breaches(released, lambda a, b=1, c=2: 0))


def test_parameter_files_mean_the_same():
    run = io.read_parameters(FOLDER / "run.toml")
    assert run.setup == tc.Setup(
        tc.Cosmology(H0=70, mnu=0.1), tc.PowerLaw(0.02, 0.1), photon_stress=False
    )
    assert (run.lmax, run.notes) == (40, ())
    assert run.precision == tc.Precision(
        time_step=0.013, phase_step=1.2, moments=10, mode_step=0.055, multipole_step=0.085,
        reach=3.0, taper=350.0,
    )  # fmt: skip
    table = io.read_parameters(FOLDER / "table.toml").primordial
    assert table == tc.Tabulated([1e-4, 0.01, 1.0], [2e-10, 1e-10, 0.0], "constant")


def test_the_instrument_means_the_same():
    expected = json.loads((FOLDER / "forecast.json").read_text())["instrument"]
    found = json.loads(json.dumps(dataclasses.asdict(read_instrument(FOLDER / "instrument.txt"))))
    assert {key: found[key] for key in expected} == expected


def columns(path):
    titles = [line for line in Path(path).read_text().splitlines() if line[0] == "#"][-1]
    names = [title.rpartition(":")[2].lower() for title in titles[1:].split()]
    table = dict(zip(names, np.loadtxt(path).T, strict=True))
    return {name: column for name, column in table.items() if name != "l"}


TABLES = {
    "chiral.txt": ("camb", "fast"),
    "scales_class.txt": ("class", "default"),
    "slow_roll_healpy.txt": ("healpy", "default"),
}


def test_the_headers_of_tables_mean_the_same():
    chiral, scales, slow_roll = (io.read_parameters(FOLDER / name) for name in TABLES)
    assert chiral == io.Run(tc.Cosmology(H0=70), tc.PowerLaw(0.03, -0.1), 40, "fast", chirality=0.4)
    assert slow_roll == io.Run(tc.Cosmology(), tc.SlowRoll(0.03), 40)
    assert (scales.model.tau_R, scales.model.tau_eq) == (285.0, 112.7860397256803)
    assert (scales.model.shape, scales.model.cosmology) == ("cosmology", tc.Cosmology())


@pytest.mark.slow
@pytest.mark.parametrize("name", TABLES)
def test_tables_give_their_spectra_again(command, name):
    form, setting = TABLES[name]
    shutil.copy(FOLDER / name, name)
    assert command(f"spectra {name} --format {form} -o again.txt")[0] == 0
    assert columns("again.txt").keys() == columns(name).keys()
    assert_agree(columns("again.txt"), columns(name), ACCURACY[setting])


def test_the_batch_loads_whole():
    loaded = batch.load(FOLDER / "batch.h5")
    with h5py.File(FOLDER / "batch.h5") as file:
        assert loaded.settings.keys() == file["settings"].keys()
        for name in ("tt", "ee", "bb", "te"):
            np.testing.assert_array_equal(getattr(loaded.spectra, name), file[f"spectra/{name}"])
            slope = getattr(loaded.jacobian["r"], name)
            np.testing.assert_array_equal(slope, file[f"jacobian/r/{name}"])
    assert loaded.ok.tolist() == [True] * 4 and list(loaded.parameters) == ["H0", "r"]


def test_the_finished_batch_is_known_as_finished(command):
    shutil.copy(FOLDER / "batch.h5", "batch.h5")
    line = "batch H0=60:75 r=0:0.1 --samples 4 --lmax 40 --precision fast --jacobian r -o batch.h5"
    assert command(line)[0] == 0
    assert Path("batch.h5").read_bytes() == (FOLDER / "batch.h5").read_bytes()


@pytest.fixture
def killed(command):
    """The killed batch in the working folder, and the rows that it had finished."""
    shutil.copytree(FOLDER / "killed.h5.partial", "killed.h5.partial")
    chunks = sorted(Path("killed.h5.partial").glob("*.npz"))
    return np.concatenate([np.load(chunk)["spectra"] for chunk in chunks])[:, 0]


@pytest.mark.parametrize("retuned", [False, True])
def test_the_killed_batch_resumes_with_its_rows(command, killed, monkeypatch, retuned):
    def blank(self, start, advance):  # the slow test below computes the rest
        count = min(self.rows_per_chunk, len(self.rows) - start)
        return job.Chunk(start, np.zeros((count, *self.row_shape)), [""] * count)

    monkeypatch.setattr(job.Job, "chunk", blank)
    if retuned:
        monkeypatch.setitem(precision._PRESETS, "fast", tc.Precision(moments=5))
    assert command(KILLED)[0] == 0
    bb = batch.load("killed.h5").spectra.bb
    np.testing.assert_array_equal(bb[:128], killed[:, 2])
    assert bb.shape == (640, 21) and not bb[128:].any()
    with h5py.File("killed.h5") as file:
        assert "begun by tensorcl 0.1.2" in file.attrs["notes"]


@pytest.mark.parametrize("change", ["birefringence=1", "cut_k=0.001", "omch2=0.13", "--seed 1"])
def test_the_killed_batch_is_not_taken_for_another(command, killed, change):
    code, _, error = command(KILLED.replace("batch", f"batch {change}"))
    assert code != 0 and "was not made from these inputs" in error


@pytest.mark.slow
def test_the_rows_of_the_killed_batch_are_those_of_today(command, killed):
    assert command(KILLED)[0] == 0
    result = batch.load("killed.h5")
    assert result.ok.all()
    run = io.Run(tc.Cosmology(), tc.PowerLaw(r=0), 20, "fast")
    rows = {name: column[112:144] for name, column in result.parameters.items()}
    today = batch.evaluate(run, rows, progress=False).spectra
    resumed = {name: getattr(result.spectra, name)[112:144] for name in ("tt", "ee", "bb", "te")}
    assert_agree(vars(today), resumed, ACCURACY["fast"])


@pytest.mark.slow
def test_the_forecast_keeps_its_keys_and_errors(command):
    shutil.copy(FOLDER / "instrument.txt", "instrument.txt")
    stored = json.loads((FOLDER / "forecast.json").read_text())
    report = json.loads(command("forecast instrument.txt --free r BBdust --json")[1])
    for key, value in stored.items():
        assert type(report[key]) is type(value)
        assert not isinstance(value, dict) or value.keys() <= report[key].keys()
    assert report["format_version"] == stored["format_version"]
    assert report["sigma"] == pytest.approx(stored["sigma"], rel=0.01)


RUNS = {
    "slow roll": lambda: io.Run(tc.Cosmology(), tc.SlowRoll(0.1, n_s=0.96), chirality=0.5),
    "table": lambda: io.Run(tc.Cosmology(), tc.Tabulated([0.01, 1], [2e-10, 1e-10], "constant")),
    "own precision": lambda: io.Run(
        tc.Cosmology(), tc.PowerLaw(0.1), 50, tc.Precision(moments=10), photon_stress=False
    ),
    "scales": lambda: io.Run(tc.Scales(13515, 275, 15.7, 103), tc.PowerLaw(0.1), 50, "high"),
    "function": lambda: io.Run(tc.Cosmology(), lambda k: 1e-10 + 0 * k),
    "bins": lambda: io.Run(tc.Cosmology(), Binned([0.01, 1], [0.1, 0.1])),
}
# As release 0.1.2 computed them.
FINGERPRINTS = {
    "slow roll": "57706c1da8a37eefc02620ac96edcb1788d7f618feaf55f306395153e00a6ccb",
    "table": "5165bd15847f1e2568e36c4f5e7558260a89d1972fb86aa87e1456cb93522ff0",
    "own precision": "48e4176c735eda731e6bb5b0077960a15e4b730e07b29b4b9dc6d2c96a788fc2",
    "scales": "a501d1bf6cc153d805a916372d404d3c827cec0ac5cac6ad6f01ed03d331555f",
    "function": "29c8040abc03bd6bc4b5d91b88df79e30a36926d667f69aa969f256b23d6fbe4",
    "bins": "01d181f009192bff9a5d7d01fd61d566f89396cf9e166e06085d889c902ee0c4",
}


@pytest.mark.parametrize("name", RUNS)
def test_its_other_kinds_of_batch_are_known_too(name):
    rows = {"tau_R" if name == "scales" else "H0": [70.0, 71.0]}
    known = job.Job(RUNS[name](), rows, ()).inputs.earlier_fingerprints()
    assert known.get(FINGERPRINTS[name]) == "0.1.2"
