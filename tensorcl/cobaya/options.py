"""The options of a theory block, checked at the start."""

import numbers
from collections.abc import Mapping
from typing import Any, NamedTuple

from tensorcl.cobaya import names
from tensorcl.errors import InputError, unknown_name
from tensorcl.io.formats import native
from tensorcl.io.peers.camb_keys import CAMB
from tensorcl.io.peers.class_keys import CLASS
from tensorcl.io.peers.dialect import listed
from tensorcl.io.text.ini import Entry
from tensorcl.io.text.reading import is_number
from tensorcl.parameters import kinds
from tensorcl.parameters.precision import Precision, checked_lmax
from tensorcl.parameters.primordial import CONSISTENT
from tensorcl.parameters.setup import Setup, from_settings

# Arguments of the peers' Python interfaces that say only what to compute, or how well.
_NUMERICAL = listed("""
    lmax, kmax, max_l_tensor, max_eta_k[ _tensor], k_per_logint, lens_margin, k_eta_fac, nonlinear
    Want[Tensors Transfer Cls], DoLensing, DoLateRadTruncation, Accuracy.AccurateBB, redshifts
    theta_H0_range, standard_neutrino_neff, modes, l_max_tensors, recombination[ _model], sBBN file
""")
# Those that choose a model, and the values with which it is ours.
_MODELS = {
    "dark_energy_model": ("fluid", "ppf", "darkenergyfluid", "darkenergyppf"),
    "tensor_parameterization": ("tensor_param_rpivot", "2"),
    "tensor_method": ("massless", "exact"),
    "reionization_model": ("tanhreionization",),
    "reio_parametrization": ("reio_camb",),
}
_REPLACING_R = ("primordial", "table", "table_k", "k_bins", "k_edges")


class Fixed(NamedTuple):
    """What `settings` and `extra_args` hold.

    Attributes:
        setup: The physics that they choose.
        values: Their numbers and the like, which join those of each sample.
        passed_over: The names of what only CAMB or CLASS would use.
    """

    setup: Setup
    values: dict[str, Any]
    passed_over: list[str]


def fixed_by(options: Mapping[str, Any]) -> Fixed:
    own: dict[str, Any] = {}
    values: dict[str, Any] = {}
    passed_over = []
    for name, given in options.items():
        value = float(given) if isinstance(given, str) and is_number(given) else given
        ours = names.ours(name)
        if ours in ("n_T", "alpha_T") and value in (None, "scc", CONSISTENT):
            own[ours] = CONSISTENT
            if value != CONSISTENT:  # the peers go to the next order, with their scalar tilt
                own["n_s"] = names.USUAL_N_S
        elif name == "bbn_predictor" or (ours == "YHe" and str(value).upper() in ("BBN", "NONE")):
            values["YHe"] = "BBN"
        elif name == "table":
            own |= native.settings_in(_table(value, options.get("extrapolation")))
        elif name == "m_ncdm" and isinstance(value, str):
            values[name] = Entry(name, value, "extra_args").numbers()
        elif name in names.OF_NEUTRINOS or _is_number_for(name, value):
            values[name] = value
            if kinds.knows(Setup, name) and name != "n_s":
                own[name] = value
        elif kinds.knows(Setup, name):
            own[name] = value
        elif name in _MODELS and str(given).lower() not in _MODELS[name]:
            raise InputError(f"{name} = {given} is not a model that TensorCl takes by that name.")
        elif name in (*_NUMERICAL, *_MODELS) or CAMB.is_harmless(name) or CLASS.is_harmless(name):
            passed_over.append(name)
        else:
            raise unknown_name("parameter", name, [*kinds.catalogue(Setup), *names.DECIDES])
    start = {} if own.keys() & _REPLACING_R else {"r": 0.0}
    return Fixed(from_settings(Setup, start | own), values, passed_over)


def _is_number_for(name: str, value: Any) -> bool:
    is_known = name in (*names.DECIDES, *names.OF_SCALARS, *names.ZERO)
    forms = {declaration.form for declaration in kinds.meanings(Setup, name)}
    return isinstance(value, numbers.Real) and (is_known or "number" in forms)


def _table(path: Any, extrapolation: Any) -> dict[str, Entry]:
    given = {"table": path} | ({"extrapolation": extrapolation} if extrapolation else {})
    return {key: Entry.of(key, value, "settings") for key, value in given.items()}


def precision_of(option: Any) -> Precision:
    """A name, a `Precision`, or a mapping of its fields."""
    if isinstance(option, Mapping):
        return Precision.preset("default").replace(**option)
    return Precision.preset(option)


def lmax_of(option: Any) -> int:
    """YAML and people write 600 also as 600.0 or 6e2."""
    return checked_lmax(Entry.of("tensor_lmax", option, "Cobaya option").integer())
