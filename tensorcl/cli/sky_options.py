"""What `fit` and `forecast` share: the options that choose a sky, and how it is reported."""

import argparse
import contextlib
import json
import textwrap
import warnings
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from tensorcl import __version__, inference
from tensorcl.cli.options import print_notes
from tensorcl.cli.scalars_option import add_scalars_option
from tensorcl.errors import InputError, unknown_name
from tensorcl.inference import Foregrounds, Sky
from tensorcl.io.formats import native
from tensorcl.io.formats.record import physical_settings
from tensorcl.io.text.ini import Entry
from tensorcl.io.text.reading import is_number, parse_number
from tensorcl.parameters.kinds import arrays, catalogue, knows
from tensorcl.parameters.setup import Setup, able_to_vary
from tensorcl.parameters.slots import declarations

INFINITE = ("inf", "+inf", "-inf")
LISTS: dict[str, Any] = {"nargs": "+", "action": "extend"}


def add_shared_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--k-bins", **LISTS, metavar="K", help="bin P_t at these k in 1/Mpc, as r_0, r_1, ...")
    add("--precision", choices=("fast", "default", "high"), default="default", help="of tensors")
    add_scalars_option(parser)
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


def given_settings(args: argparse.Namespace) -> dict[str, str]:
    """The text after each NAME= of --set, and the wavenumbers of --k-bins."""
    texts = {"k_bins": " ".join(args.k_bins)} if args.k_bins else {}
    for text in args.set or ():
        name, equals, value = (part.strip() for part in text.partition("="))
        if not equals or not value:
            raise InputError(f"Expected NAME=VALUE, not {text!r}.")
        if name in texts:
            raise InputError(f"{name} is given twice. Keep one.")
        texts[name] = value
    return texts


def make_sky(
    foregrounds: Foregrounds,
    settings: Mapping[str, str],
    free: Iterable[str],
    args: argparse.Namespace,
) -> Sky:
    """The default sky with these settings, in the form in which the parameters `free` can vary."""
    entries = {name: Entry(name, text, "--set") for name, text in settings.items()}
    for name in entries:
        if not knows(Sky, name) and name != "table":
            raise unknown_name("parameter", name, catalogue(Sky))
    # What a Sky has beside the physics of a run is applied afterwards.
    own = {name for name in entries if not knows(Setup, name) and name != "table"}
    own |= entries.keys() & Sky.DECLARED.keys() - Setup.DECLARED.keys()
    if native.CONSISTENT in settings.values():  # the consistency relation takes n_s too
        own.discard("n_s")
    physics = {name: entry for name, entry in entries.items() if name not in own}
    start = {} if physics.keys() & native.TABLE else {"r": Entry("r", "0", "--set")}
    run = native.build_run(start | physics, physics)
    print_notes(run.notes)
    fields = {field: getattr(run, field) for field in Setup.DECLARED}
    sky = Sky(**fields, foregrounds=foregrounds, scalars=args.scalars, precision=args.precision)
    return able_to_vary(sky.replace(**native.numbers(entries, own)), free)


def amplitudes(sky: Sky) -> list[str]:
    """The names of the amplitudes of the primordial spectrum: r, or r_0, r_1 and so on."""
    return [name for name, declaration in declarations(sky).items() if declaration.amplitude]


def fixed_values(sky: Sky, free: Iterable[str]) -> dict[str, Any]:
    """Every setting but the free parameters. Amplitudes in bins are listed one by one."""
    values = {name: float(value) for name, value in sky.values().items()}
    whole = {d.name for stem, d in arrays(Sky).items() if f"{stem}_0" in values}
    others = {name: x for name, x in physical_settings(sky).items() if name not in whole}
    return {name: x for name, x in (values | others).items() if name not in free}


def describe_fixed(sky: Sky, free: Iterable[str]) -> str:
    fixed = fixed_values(sky, free).items()
    values = " ".join(f"{name}={_brief(value)}" for name, value in fixed)
    return textwrap.fill(f"Fixed: {values}", 100, subsequent_indent="  ", break_on_hyphens=False)


def _brief(value: Any) -> str:
    if isinstance(value, list):
        return f"[{','.join(map(_brief, value))}]"
    return format(value, "g") if isinstance(value, float) else str(value)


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
