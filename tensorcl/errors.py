"""The errors that tensorcl raises, and the helpers that word them."""

import difflib
import importlib
from collections.abc import Iterable
from types import ModuleType

from tensorcl.spelling import misspelt

# Kinds of name for which the nearest one may be other physics, or in other units.
_QUANTITIES = ("parameter", "column", "attribute")


class TensorclError(Exception):
    """Base of every error that tensorcl raises on purpose."""


class InputError(TensorclError, ValueError):
    """A parameter, option or file is not valid. The message gives the cause and the fix."""


class ComputationError(TensorclError, RuntimeError):
    """The input is well formed, but no accurate result can be computed from it."""


class MissingExtraError(TensorclError, ImportError):
    """An optional dependency is not installed."""


def unknown_name(kind: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the one that was probably meant."""
    names = list(dict.fromkeys(known))
    meant = misspelt(str(name), names)
    if meant is None and not any(word in kind for word in _QUANTITIES):
        meant = next(iter(difflib.get_close_matches(str(name), names, n=1)), None)
    hint = f" Did you mean {meant!r}?" if meant else ""
    return InputError(f"Unknown {kind} {name!r}.{hint} Choose from: {', '.join(names)}.")


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"This needs {module.partition('.')[0]}, which could not be imported ({error}). "
            f'Install the "{extra}" extra: in a clone of tensorcl, pip install ".[{extra}]".'
        ) from error
