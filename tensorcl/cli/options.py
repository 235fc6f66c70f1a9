"""The arguments that choose a run: a parameter file, `key=value` overrides and settings."""

import argparse
import os
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

from tensorcl.errors import InputError
from tensorcl.io.formats import native
from tensorcl.io.parameters import read_run
from tensorcl.io.text.ini import Entry
from tensorcl.io.text.reading import one_line
from tensorcl.parameters.run import Run

COMMAND_LINE = "Command line"
NOT_TYPED = ("model", "primordial", "base", "table_k", "table_power")  # the other keys imply them
KEYS_HELP = (
    f"Keys: {', '.join(key for key in native.KEYS if key not in NOT_TYPED)}. With a CAMB "
    "or CLASS file, that code's keys too. n_T=consistent asks for the consistency relation, "
    "table=FILE for a table of k and P_t, and k_edges=0.001,0.01,0.1 r_1=0.1 for bins."
)


def add_run_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "parameters",
        nargs="*",
        metavar="FILE | KEY=VALUE",
        help="a CAMB or CLASS .ini or a tensorcl .toml, and values that override it",
    )
    parser.add_argument("--lmax", help="highest multipole (default: the file's, or 1000)")
    parser.add_argument("--precision", metavar="NAME", help="fast, default or high")
    parser.epilog = KEYS_HELP


def run_from(args: argparse.Namespace, fallbacks: Sequence[Entry] = ()) -> Run:
    """The run that the arguments describe. What had to be assumed goes to standard error."""
    file, precision_file = _files(args)
    words = [word for word in args.parameters if word not in (file, precision_file)]
    pairs = [word.partition("=")[::2] for word in words]
    flags = ("lmax", "precision", "method")
    pairs += [(key, text) for key in flags if (text := getattr(args, key, None))]
    overrides = [Entry(key.strip(), text.strip(), COMMAND_LINE) for key, text in pairs]
    for entry in overrides:
        if not entry.key or not entry.text:
            raise InputError("Write KEY=VALUE with no spaces around '=', as in r=0.01.")
    run = read_run(file, overrides, fallbacks, precision_file)
    print_notes(run.notes)
    return run


def parameter_file(args: argparse.Namespace) -> str | None:
    return _files(args)[0]


def _files(args: argparse.Namespace) -> tuple[str | None, str | None]:
    """The parameter file, and the precision file that CLASS takes beside it."""
    files = [word for word in args.parameters if "=" not in word or os.path.isfile(word)]
    if any(native.spelling(word) and not Path(word).exists() for word in files):
        raise InputError("Write KEY=VALUE with no spaces around '=', as in r=0.01.")
    files.sort(key=lambda file: file.lower().endswith(".pre"))
    if len(files) == 2 and files[1].lower().endswith(".pre"):
        return files[0], files[1]
    if len(files) > 1:
        raise InputError(f"Expected one parameter file, not {len(files)}: {', '.join(files)}.")
    return (files[0] if files else None), None


def refuse_overwriting(outputs: Iterable[str | None], inputs: Iterable[str | None]) -> None:
    """Refuse an output that is also an input, or another output."""
    taken = {Path(path).resolve() for path in inputs if path}
    for path in filter(None, outputs):
        if Path(path).resolve() in taken:
            raise InputError(f"Cannot write {path}: this command already uses that file.")
        taken.add(Path(path).resolve())


def print_notes(notes: Iterable[str]) -> None:
    for note in notes:
        print(f"tensorcl: note: {one_line(note)}", file=sys.stderr)
