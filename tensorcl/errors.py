"""The errors that tensorcl raises, and the helpers that word them."""

import difflib
import importlib
from collections.abc import Iterable
from types import ModuleType


class TensorclError(Exception):
    """Base of every error that tensorcl raises on purpose."""


class InputError(TensorclError, ValueError):
    """A parameter, option or file is not valid. The message gives the cause and the fix."""


class ComputationError(TensorclError, RuntimeError):
    """The input is well formed, but no accurate result can be computed from it."""


class MissingExtraError(TensorclError, ImportError):
    """An optional dependency is not installed."""


def unknown_name(kind: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest one as a suggestion."""
    by_lower_case = {candidate.lower(): candidate for candidate in known}
    close = difflib.get_close_matches(str(name).lower(), by_lower_case, n=1, cutoff=0.5)
    hint = f" Did you mean {by_lower_case[close[0]]!r}?" if close else ""
    return InputError(
        f"Unknown {kind} {name!r}.{hint} Choose from: {', '.join(by_lower_case.values())}."
    )


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"This needs {module.partition('.')[0]}, which could not be imported ({error}). "
            f'Install the "{extra}" extra: in a clone of tensorcl, pip install ".[{extra}]".'
        ) from error
