"""A suggestion must mend a slip, and never lead to another quantity."""

import itertools

import pytest

from tensorcl.io.formats import native
from tensorcl.io.peers.camb_keys import CAMB
from tensorcl.io.peers.class_keys import CLASS
from tensorcl.spelling import misspelt

KNOWN = [*native.KEYS, *CLASS.spellings]


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        *{"omega_cmd": "omega_cdm", "Omega_cmd": "Omega_cdm", "tau_rieo": "tau_reio"}.items(),
        *{"Omega_Lamda": "Omega_Lambda", "H_0": "H0", "omegach2": "omch2"}.items(),
        *itertools.product(["Omega_smh", "Omega_c", "Omega_wdm", "omega_Lambda", "n_r"], [None]),
        *itertools.product(["omh2", "omxh2", "omega_baryon", "w1", "z_rec", "alpha_B"], [None]),
    ],
)
def test_only_slips_get_a_suggestion(typed, meant):
    assert misspelt(typed, KNOWN) == meant


@pytest.mark.parametrize("dialect", [CAMB, CLASS], ids=lambda dialect: dialect.name)
def test_no_key_passes_for_a_misspelling_of_another(dialect):
    twins = ("neff", "n_eff", "recfast_hswitch", "recfast_heswitch")  # all are read as they stand
    for name, key in dialect.spellings.items():
        others = [other for other, its_key in dialect.spellings.items() if its_key != key]
        assert misspelt(name, others) is None or name.lower() in twins, name
