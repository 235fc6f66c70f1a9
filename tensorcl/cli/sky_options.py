"""What `fit` and `forecast` share: the options that choose a sky, and how it is reported."""

import argparse
import contextlib
import json
import textwrap
import warnings
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from tensorcl import __version__, inference
from tensorcl.errors import InputError
from tensorcl.inference import Binned, Foregrounds, Sky
from tensorcl.io.text.reading import is_number, parse_number
from tensorcl.parameters.cosmology import Cosmology
from tensorcl.parameters.primordial import PowerLaw, SlowRoll
from tensorcl.parameters.scales import Scales

CONSISTENT = "n_T=consistent"
INFINITE = ("inf", "+inf", "-inf")
LISTS: dict[str, Any] = {"nargs": "+", "action": "extend"}


def add_shared_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--k-bins", **LISTS, metavar="K", help="bin P_t at these k in 1/Mpc, as r_0, r_1, ...")
    add("--precision", choices=("fast", "default", "high"), default="default", help="of tensors")
    add("--json", action="store_true", help="print JSON in place of the summary")


def assignments(texts: Iterable[str] | None, form: str) -> dict[str, Any]:
    """Arguments NAME=A,B as tuples of numbers. `form` shows what must follow the "="."""
    found: dict[str, tuple[float, ...]] = {}
    for text in texts or ():
        name, equals, value = (part.strip() for part in text.partition("="))
        words = value.split(",") if "," in form or not is_number(value) else [value]
        if not equals or len(words) != len(form.split(",")):
            raise InputError(f"Expected NAME={form}, not {text!r}.")
        if name in found:
            raise InputError(f"{name} is given twice. Keep one.")
        found[name] = tuple(
            float(word) if word.lower() in INFINITE else parse_number(word, name) for word in words
        )
    return found


def numeric_settings(args: argparse.Namespace) -> dict[str, float]:
    texts = [text for text in args.set or () if text != CONSISTENT]
    return {name: value for name, (value,) in assignments(texts, "VALUE").items()}


def make_sky(
    foregrounds: Foregrounds,
    settings: Mapping[str, float],
    free: Iterable[str],
    args: argparse.Namespace,
) -> Sky:
    """The default sky with these settings. Naming one of the `Scales` makes them the model."""
    model: Any = Cosmology()
    if not Scales.RANGES.keys().isdisjoint([*settings, *free]):
        cosmology = {name: x for name, x in settings.items() if name in Cosmology.RANGES}
        model = Scales.from_cosmology(Cosmology(**cosmology))
        settings = {name: x for name, x in settings.items() if name not in cosmology}
        if both := [name for name in free if name in Cosmology.RANGES]:
            raise InputError(f"{both[0]} cannot be free once the scales are set or free.")
    primordial: Any = PowerLaw(r=0.0)
    if CONSISTENT in (args.set or ()):
        if args.k_bins or "n_T" in (*settings, *free):
            raise InputError(f"{CONSISTENT} fixes the tilt: leave out n_T and --k-bins.")
        primordial = PowerLaw.consistent(r=0.0)
    if args.k_bins:
        k = np.array([parse_number(word, "--k-bins") for word in args.k_bins])
        settings = dict(settings)
        primordial = Binned(k, np.full_like(k, settings.pop("r", 0.0)))  # type: ignore[arg-type]
    return Sky(model, primordial, foregrounds, precision=args.precision).replace(**settings)


def fixed_values(sky: Sky, free: Iterable[str]) -> dict[str, Any]:
    fixed = {name: float(value) for name, value in sky.values().items() if name not in free}
    return fixed | ({"n_T": "consistent"} if isinstance(sky.primordial, SlowRoll) else {})


def describe_fixed(sky: Sky, free: Iterable[str]) -> str:
    fixed = fixed_values(sky, free).items()
    values = " ".join(f"{name}={x if isinstance(x, str) else format(x, 'g')}" for name, x in fixed)
    return textwrap.fill(f"Fixed: {values}", 100, subsequent_indent="  ", break_on_hyphens=False)


@contextlib.contextmanager
def notes_in_output() -> Iterator[list[str]]:
    """Collect our own warnings, whose text the commands print as notes."""
    ours: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", inference.InferenceWarning)
        yield ours
    for warning in caught:
        if warning.category is inference.InferenceWarning:
            ours.append(str(warning.message))
        else:
            warnings.showwarning(
                warning.message, warning.category, warning.filename, warning.lineno
            )


def print_json(report: Mapping[str, Any], version: int) -> None:
    """Print strict JSON, with null for a number that is not finite."""
    text = json.dumps({"format_version": version, "tensorcl": __version__, **report})
    print(json.dumps(json.loads(text, parse_constant=lambda _: None), indent=2))
