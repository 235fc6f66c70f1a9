"""The sets of parameters that a batch evaluates."""

import dataclasses
import numbers
from collections.abc import Mapping

import numpy as np
from jaxtyping import ArrayLike, Float

from tensorcl.errors import InputError

MOST_ROWS = 10_000_000


@dataclasses.dataclass(frozen=True)
class Rows:
    """A table of parameters.

    Attributes:
        values: One column for each parameter that varies, by name.
        errors: Why a row could not be read, by row number from 0.
        weights: The weights of the rows, if they come from a chain.
        notes: What was passed over or assumed in reading them.
    """

    values: Mapping[str, Float[np.ndarray, " rows"]]
    errors: Mapping[int, str] = dataclasses.field(default_factory=dict)
    weights: Float[np.ndarray, " rows"] | None = None
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(next(iter(self.values.values())))


def as_rows(rows: Rows | Mapping[str, ArrayLike]) -> Rows:
    """`rows`, with its columns checked and made into arrays of floats."""
    table = rows if isinstance(rows, Rows) else Rows(dict(rows))  # type: ignore[arg-type]
    try:
        values = {name: np.asarray(column, dtype=float) for name, column in table.values.items()}
    except (TypeError, ValueError) as error:
        raise InputError(f"Every column of a batch must hold numbers: {error}.") from None
    shapes = {name: column.shape for name, column in values.items()}
    if len(set(shapes.values())) != 1 or any(len(s) != 1 or not s[0] for s in shapes.values()):
        raise InputError(
            f"A batch needs columns of one length, at least 1. Their shapes: {shapes}."
        )
    return dataclasses.replace(table, values=values)


def latin_hypercube(ranges: Mapping[str, tuple[float, float]], size: int, seed: int = 0) -> Rows:
    """`size` rows that hold one value from each of `size` equal parts of every range."""
    if not isinstance(size, numbers.Integral) or not 1 <= size <= MOST_ROWS:
        raise InputError(f"A Latin hypercube has 1 to {MOST_ROWS} rows, not {size}.")
    if not isinstance(seed, numbers.Integral) or not 0 <= seed < 2**32:
        raise InputError(f"The seed must be a whole number from 0 to 2^32 - 1, not {seed}.")
    # RandomState's stream is frozen, so a seed gives the same rows with every NumPy.
    random = np.random.RandomState(seed)
    values = {}
    for name, (low, high) in sorted(ranges.items()):
        if not -np.inf < low < high < np.inf:
            raise InputError(f"The range of {name} must run from low to high, not {low} to {high}.")
        fraction = (random.permutation(size) + random.random_sample(size)) / size
        values[name] = low + (high - low) * fraction
    return as_rows({name: values[name] for name in ranges})
