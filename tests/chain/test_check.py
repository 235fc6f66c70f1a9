"""`check` must see the error that a run has."""

import dataclasses

import numpy as np
import pytest
from cases import table
from shapes import ENTRIES, ending, entry_table, errors_at, shaped

import tensorcl as tc

COARSEST = tc.Precision(
    time_step=0.04, phase_step=2.0, moments=4, mode_step=0.15, multipole_step=0.2, taper=100.0,
    lattice_step=2.8, power_step=0.01,
)  # fmt: skip


def test_the_reference_shares_no_setting_with_any_preset():
    for name in ("fast", "default", "high"):
        own = tc.Precision.preset(name)
        pairs = zip(dataclasses.astuple(own), dataclasses.astuple(own.refined()), strict=True)
        assert all(coarse != fine for coarse, fine in pairs)


@pytest.mark.slow
@pytest.mark.parametrize("entry", [ENTRIES[0], ENTRIES[2], ENTRIES[6]], ids=lambda x: x["shape"][0])
def test_it_reports_at_least_half_of_the_true_error_of_a_coarse_run(entry):
    arguments = tc.Cosmology(), shaped(*entry["shape"]), 100, COARSEST
    count = np.searchsorted(entry["ell"], 100, side="right")
    ell, truth = entry["ell"][:count], entry_table(entry)[:, :count]
    true = errors_at(tc.spectra(*arguments), truth, ell, floor=0.05).max(axis=1)
    report = tc.check(*arguments)
    assert true.max() > 5e-3
    assert (np.array([error[ell].max() for error in report.errors.values()]) > true / 2).all()
    assert max(map(len, str(report).splitlines()[1:-1])) == 51  # no number overflows its column


@pytest.mark.slow
def test_where_a_spectrum_is_zero_there_is_no_error():
    arguments = tc.Cosmology(), shaped("top_hat", 1e-4, 3e-4), 100, COARSEST
    assert table(tc.spectra(*arguments))[:, 90].max() < 1e-15
    assert max(error[90] for error in tc.check(*arguments).errors.values()) < 1e-6


@pytest.mark.slow
def test_it_can_ask_the_plain_solver(capsys):
    arguments = tc.Cosmology(), lambda k: ending(k, 0.004), 20, "fast"
    report = tc.check(*arguments, method="direct", progress=True)
    assert "100%" in capsys.readouterr().err
    assert "plain solver" in str(report)
    assert 1e-6 < max(error.max() for error in report.errors.values()) < 1e-2
