"""What can be told about a run's parameters before its first sample."""

import numbers
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any

import numpy as np

from tensorcl.cobaya import names
from tensorcl.errors import InputError
from tensorcl.parameters import kinds
from tensorcl.parameters.cosmology import Cosmology
from tensorcl.parameters.primordial import PowerLaw
from tensorcl.parameters.setup import Setup
from tensorcl.parameters.slots import parts_of

_OF_UNBOUNDED = 0.9999  # the share of a prior without ends that has to be in range
_LITTLE_WAY = 1e-6  # of the way to the further end of a prior
# Our default, and the peers' where it is another.
_OTHER_DEFAULTS = {
    "YHe": "CAMB and CLASS: from nucleosynthesis, which `extra_args: {YHe: BBN}` gives",
    "mnu": "CLASS: 0",
    "tau_reio": "CAMB: 0",
    "A_s": "CAMB: 2e-9",
}


def superseded(given: Collection[str], model: Any) -> set[str]:
    """The names, such as logA, that only serve to compute another name for the same parameter."""
    arguments = model.parameterization.input_dependencies
    unused = set()
    for name in given:
        rivals = {other for other in given if names.ours(other) == names.ours(name)} - {name}
        unused |= rivals & set(arguments.get(name, ()))
    deciding: dict[str, str] = {}
    for name in (name for name in given if name not in unused):
        if deciding.setdefault(names.ours(name), name) != name:
            raise InputError(
                f"{deciding[names.ours(name)]} and {name} both set {names.ours(name)}. Keep one."
            )
    return unused


def require_in_range(constants: Mapping[str, Any]) -> None:
    for name, value in constants.items():
        if name in names.ZERO and value != 0:
            raise InputError(f"{name} must be 0: {names.ZERO[name]}.")
        declared = kinds.meanings(Setup, names.RENAMED.get(name, name))
        if declared and isinstance(value, numbers.Real):
            declared[0].limit(value).check()


def priors_past_ranges(
    given: Collection[str], build: Callable[[dict[str, float]], object], model: Any
) -> Iterator[str]:
    """A warning for each prior that has an end at which `build` refuses the parameters `given`."""
    bounds, centre = _priors(model)

    def refusal(point: dict[str, float]) -> str:
        try:
            build(_inputs(given, point, model))
        except InputError as error:
            return str(error)
        return ""

    if reason := refusal(centre):
        yield f"The middle of the priors has zero likelihood: {reason}"
        return
    for name, ends in bounds.items():
        reaches = {name, *model.parameterization.sampled_input_dependence()[name]}
        reasons = [refusal(centre | {name: end}) for end in ends] if reaches & set(given) else []
        if reason := next(filter(None, reasons), ""):
            yield (
                f"The prior on {name}, {ends[0]:g} to {ends[1]:g}, is cut where tensorcl's range "
                f"ends, with zero likelihood beyond: {reason}"
            )


def two_points(given: Collection[str], model: Any) -> list[dict[str, float]]:
    """The parameters `given` in the middle of the priors, and a little way off in each."""
    bounds, centre = _priors(model)
    further_end = {name: max(bounds[name] - x, key=abs) for name, x in centre.items()}
    nearby = {name: x + _LITTLE_WAY * further_end[name] for name, x in centre.items()}
    return [_inputs(given, point, model) for point in (centre, nearby)]


def _inputs(given: Collection[str], point: Mapping[str, float], model: Any) -> dict[str, float]:
    inputs = model.parameterization.to_input(dict(point))
    return {name: inputs[name] for name in given}


def _priors(model: Any) -> tuple[dict[str, np.ndarray], dict[str, float]]:
    """The ends and the middle of each."""
    prior = model.prior
    limits = prior.bounds(confidence_for_unbounded=_OF_UNBOUNDED)
    bounds = dict(zip(prior.params, limits, strict=True))
    references = zip(prior.params, prior.ref_pdf, strict=True)
    return bounds, {name: _centre(name, reference, bounds[name]) for name, reference in references}


def _centre(name: str, reference: Any, bounds: np.ndarray) -> float:
    """The reference point, or else the middle of the part of the prior that is in range."""
    value = reference.median() if hasattr(reference, "median") else reference
    if np.isfinite(value):
        return float(value)
    declared = kinds.meanings(Setup, names.RENAMED.get(name, name))
    if declared and isinstance(declared[0].default, float):
        return float(np.clip(declared[0].default, *bounds))
    return float(np.mean(bounds))


def note_on_defaults(setup: Setup, given: Collection[str]) -> str:
    """The parameters left out for which CAMB or CLASS would take another value."""
    missing = [name for name in _OTHER_DEFAULTS if name not in map(names.ours, given)]
    if {"N_ncdm", "num_massive_neutrinos"} & set(given) and "mnu" in missing:
        missing.remove("mnu")
    usual = Cosmology().values() | {"A_s": PowerLaw.A_s}
    parts = [f"{name} = {usual[name]:g} ({_OTHER_DEFAULTS[name]})" for name in missing]
    if any(type(part) is PowerLaw for part in parts_of(setup)):
        decided = set(map(names.ours, given))
        if "n_T" not in decided:
            parts.insert(
                0,
                "n_T = 0 (CAMB and CLASS: the consistency relation, which `extra_args: {nt: null}` "
                "gives)",
            )
        elif "n_t" in given and "alpha_T" not in decided:
            parts.insert(0, "alpha_T = 0 (CLASS: the consistency running, alpha_t: scc)")
    if not parts:
        return ""
    rest = "The others that are not given are Planck 2018's."
    return f"Defaults that differ from CAMB's or CLASS's: {'; '.join(parts)}. {rest}"
