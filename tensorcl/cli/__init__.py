"""The `tensorcl` command. Each subcommand is a module with `add_parser` and `run`."""

import argparse
import contextlib
import gc
import importlib
import logging
import os
import sys
from collections.abc import Iterator, Sequence

from tensorcl import __version__
from tensorcl.cli.cache import enable_compilation_cache
from tensorcl.errors import InputError, TensorclError, unknown_name
from tensorcl.io.text.reading import one_line

COMMANDS = ("spectra", "check", "omega-gw", "batch", "fit", "forecast", "figures")
FAILED, BAD_INPUT, INTERRUPTED, PIPE_CLOSED = 1, 2, 130, 141  # exit codes


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line and return its exit code."""
    if argv is None:  # the process is ours: spare the collector from walking through JAX's modules
        gc.freeze()
    try:
        code = _dispatch(list(sys.argv[1:] if argv is None else argv))
        sys.stdout.flush()
        return code
    except BrokenPipeError:  # as in `tensorcl spectra r=0.01 | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return PIPE_CLOSED
    except KeyboardInterrupt:
        return _fail("interrupted.", INTERRUPTED)
    except TensorclError as error:
        return _fail(error, BAD_INPUT if isinstance(error, InputError) else FAILED)
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}." if error.filename else error, FAILED)


def _dispatch(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="tensorcl", description="CMB spectra of primordial gravitational waves."
    )
    parser.add_argument("--version", action="version", version=f"tensorcl {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND")
    name = argv[0] if argv else "--help"
    if name not in COMMANDS and not name.startswith("-"):
        raise unknown_name("command", name, COMMANDS)

    # A command imports only its own module.
    wanted = (name,) if name in COMMANDS else COMMANDS
    modules = {x: importlib.import_module(f"{__name__}.{x.replace('-', '_')}") for x in wanted}
    for module in modules.values():
        module.add_parser(subparsers)
    if name not in COMMANDS:
        parser.parse_args([name])  # prints the help, the version or an error, and exits
        return BAD_INPUT

    command = subparsers.choices[name]
    command.allow_abbrev = False  # a new option must not break a script that shortened an old one
    args = command.parse_intermixed_args(argv[1:])
    enable_compilation_cache()
    with _notes_on_standard_error():
        return modules[name].run(args) or 0


@contextlib.contextmanager
def _notes_on_standard_error() -> Iterator[None]:
    logger, handler = logging.getLogger("tensorcl"), logging.StreamHandler()
    handler.setFormatter(logging.Formatter("tensorcl: note: %(message)s"))
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)


def _fail(message: object, code: int) -> int:
    print(f"tensorcl: error: {one_line(message)}", file=sys.stderr)
    return code
