"""Settings that between them use every declared parameter, found from the declarations."""

import itertools

import numpy as np

from tensorcl.parameters import kinds
from tensorcl.parameters.declarations import REQUIRED
from tensorcl.parameters.setup import Setup
from tensorcl.parameters.slots import why_idle

# Their ratios are limited, so they cannot be chosen one by one.
SCALES = {"tau_0": 13515.0, "tau_R": 275.0, "delta_tau_R": 15.7, "tau_eq": 103.0}


def nudged(value, declaration):
    """A value a little nearer to the middle of the range, or else a little larger."""
    low, high = declaration.range
    direction = 1 if value <= low / 2 + high / 2 or high > 1e6 else -1
    return value + direction * 0.01 * (abs(value) or min(1, high - low))


def sample(declaration):
    """A valid value that is not the default."""
    if declaration.form == "array":
        return list(declaration.example)
    if declaration.name in SCALES:
        return SCALES[declaration.name]
    if declaration.example is not None:
        return declaration.example
    assert declaration.default not in (None, REQUIRED), f"Give {declaration.name} an example."
    return nudged(declaration.default, declaration)


def variants(kind):
    """The settings of a class, once for each option of each choice and each kind of each part."""
    defaults = {field: declaration.default for field, declaration in kind.DECLARED.items()}
    choices = [{}] + [
        {field: option}
        for field, declaration in kind.DECLARED.items()
        for option in declaration.options
        if option != declaration.default
    ]
    for chosen in choices:
        own, parts = {kind.DECLARED[field].name: x for field, x in chosen.items()}, []
        for declaration in kind.DECLARED.values():
            if why_idle(declaration, defaults | chosen):
                continue
            if declaration.absent:
                own[declaration.name] = declaration.absent
            elif declaration.form in ("number", "array"):
                own[declaration.name] = sample(declaration)
            elif declaration.kinds:
                parts.append([x for each in declaration.kinds.values() for x in variants(each)])
        # The parts are independent, so their variants are taken side by side.
        parts = [bringing_new_names(each) for each in parts]
        for row in itertools.islice(
            zip(*map(itertools.cycle, parts), strict=True) if parts else [()],
            max(map(len, parts), default=1),
        ):
            yield own | {name: value for settings in row for name, value in settings.items()}


def bringing_new_names(candidates):
    """Those of the settings that have a name, or a length of list, that the earlier ones lack."""
    seen, kept = set(), []
    for settings in candidates:
        names = {(name, np.shape(value)) for name, value in settings.items()}
        if not names <= seen:
            kept.append(settings)
            seen |= names
    return kept


TOURS = bringing_new_names(variants(Setup))
DECLARED = {
    name for name, declaration in kinds.catalogue(Setup).items() if declaration.form != "part"
}
