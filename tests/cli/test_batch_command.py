"""`tensorcl batch`."""

import os
from pathlib import Path

import numpy as np
import pytest

import tensorcl as tc
from tensorcl import batch

QUICK = "--lmax 300 --precision fast"


def test_a_table_with_a_bad_row(command):
    Path("rows.csv").write_text("H0;r\n70;0,01\n700;0,01\n")
    code, _, err = command(f"batch omch2=0.11 --rows rows.csv {QUICK} -o set.h5")
    assert code == 0
    assert "2/2" in err  # the progress bar
    assert "Row 1 failed: H0 = 700" in err and "2 rows, of which 1 failed" in err
    expected = tc.spectra(tc.Cosmology(H0=70, omch2=0.11), tc.PowerLaw(r=0.01), 300, "fast")
    np.testing.assert_allclose(batch.load("set.h5").spectra.bb[0], expected.bb, rtol=1e-9)


def test_a_latin_hypercube(command):
    assert command(f"batch h0=60:75 r=0.1 --samples 3 --seed 4 {QUICK} -o set.h5")[0] == 0
    result = batch.load("set.h5")
    expected = batch.latin_hypercube({"H0": (60, 75)}, 3, seed=4)
    np.testing.assert_array_equal(result.parameters["H0"], expected.values["H0"])
    assert result.ok.all() and result.settings["r"] == 0.1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("r=0.1", "Give either --rows"),
        ("r=0:1", "--samples N"),
        ("H0=60:70 --samples 2", "has no default"),
        ("r=0:1 H0=20:70 --samples 2", "H0=20:70 is outside"),
        ("r=0:1 ombh=0.02:0.03 --samples 2", "Did you mean 'ombh2'"),
        ("r=0:1 --samples 2 --jacobian nT", "Did you mean 'n_T'"),
        ("r=0:1 --samples 99999999999", "1 to 10000000 rows"),
        ("r=0:1 R=3 --samples 2", "r is given more than once"),
        ("r=0:1 H0=60:70 tau_R=270:290 --samples 2", "H0 cannot vary"),
        ("r=1:0 --samples 2", "from low to high"),
    ],
)
def test_mistakes_are_refused_before_any_work(command, arguments, message):
    code, _, err = command(f"batch {arguments} -o set.h5")
    assert (code, os.listdir()) == (2, [])
    assert message in err
