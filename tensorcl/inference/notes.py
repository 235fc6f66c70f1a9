"""How users are told that a result needs care."""

import warnings
from collections.abc import Iterable


class InferenceWarning(UserWarning):
    """Data or a result need care. A result has the same text in its `notes`."""


def warn(notes: Iterable[str]) -> None:
    for note in notes:
        warnings.warn(note, InferenceWarning, stacklevel=3)
