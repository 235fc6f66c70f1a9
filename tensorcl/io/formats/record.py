"""What files and headers record of a run: every value that acts, and no other."""

import dataclasses
from typing import Any

import numpy as np

from tensorcl.parameters import kinds
from tensorcl.parameters.base import as_float64
from tensorcl.parameters.cosmology import Cosmology
from tensorcl.parameters.precision import Precision
from tensorcl.parameters.run import Run
from tensorcl.parameters.scales import Scales
from tensorcl.parameters.setup import Setup
from tensorcl.parameters.slots import declarations, switched_off

PRECISION_FIELDS = {f"precision.{f.name}": f.name for f in dataclasses.fields(Precision)}


def cosmology_of(setup: Setup) -> Cosmology:
    """The cosmology of a run, or the one behind its model."""
    model = setup.model
    found = model if isinstance(model, Cosmology) else getattr(model, "cosmology", None)
    return found or Cosmology()


def has_paper_shape(setup: Setup) -> bool:
    """Whether the model is one of the paper's, which takes only TCMB from a cosmology."""
    return isinstance(setup.model, Scales) and setup.model.shape != "cosmology"


def physical_settings(setup: Setup) -> dict[str, Any]:
    """The settings of a setup as plain numbers, lists and words, with those behind its scales."""
    settings = kinds.settings_of(setup)
    if has_paper_shape(setup):
        settings = {"TCMB": cosmology_of(setup).TCMB} | settings
    elif isinstance(setup.model, Scales):
        settings = kinds.settings_of(cosmology_of(setup)) | settings
    numbers = declarations(setup)
    return {
        name: np.asarray(as_float64(name, value) if name in numbers else value).tolist()
        for name, value in settings.items()
    }


def numerical_settings(run: Run) -> dict[str, Any]:
    """lmax and the precision: by name, or else setting by setting."""
    if isinstance(run.precision, str):
        return {"lmax": int(run.lmax), "precision": run.precision}
    fields = {key: getattr(run.precision, field) for key, field in PRECISION_FIELDS.items()}
    return {"lmax": int(run.lmax)} | {key: np.asarray(x).tolist() for key, x in fields.items()}


def describe(run: Run) -> dict[str, Any]:
    """Every value that a run uses, under the keys that would give it back."""
    unused = switched_off(cosmology_of(run)) | switched_off(run)
    settings = physical_settings(run) | numerical_settings(run)
    return {name: value for name, value in settings.items() if name not in unused}
