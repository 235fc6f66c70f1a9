"""One batch: its inputs, checked, and the calculation of any stretch of its rows."""

import dataclasses
import functools
import hashlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax
import numpy as np
from jax.experimental import multihost_utils
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from jaxtyping import Array, ArrayLike, Float

from tensorcl import __version__
from tensorcl.batch.program import AXIS, Program, step
from tensorcl.batch.rows import Rows, as_rows
from tensorcl.errors import InputError, TensorclError, unknown_name
from tensorcl.io.formats.native import describe
from tensorcl.io.run import Run
from tensorcl.numerics.flattened import Flattened
from tensorcl.parameters.base import Limit
from tensorcl.parameters.cosmology import Cosmology
from tensorcl.parameters.precision import Precision, checked_lmax
from tensorcl.parameters.primordial import PowerLaw, SlowRoll, Tabulated

ROWS_PER_CHUNK = 32  # for each device; what is held in memory, and lost if the run is killed
LANES_ON_CPU, LANES_ELSEWHERE = 4, 8  # rows that one device computes side by side
_OWN_SPECTRA = PowerLaw, SlowRoll, Tabulated


class Chunk(NamedTuple):
    """Consecutive rows of a result. A row with an error is NaN."""

    start: int
    spectra: Float[np.ndarray, "rows 1+jacobian fields ell"]
    errors: list[str]


class Job:
    def __init__(
        self, run: Run, rows: Rows | Mapping[str, ArrayLike], jacobian: Sequence[str]
    ) -> None:
        self.run, self.rows = run, _applicable(as_rows(rows), run)
        self.base = {name: float(value) for name, value in run.setup.values().items()}
        jacobian = tuple(dict.fromkeys([jacobian] if isinstance(jacobian, str) else jacobian))
        for name in (*self.rows.values, *jacobian):
            if name in ("n_T", "alpha_T") and isinstance(run.primordial, SlowRoll):
                raise InputError(
                    f"{name} cannot vary while it follows the consistency relation. "
                    "Start from a power law: n_T=0 alpha_T=0."
                )
            if name in Cosmology.RANGES and name not in self.base:
                raise InputError(f"{name} cannot vary in a batch over scales such as tau_R.")
            if name not in self.base:
                raise unknown_name("parameter", name, self.base)
        Limit("chirality", run.chirality, -1, 1).check()

        self.program = Program(
            Mesh(jax.devices(), (AXIS,)),
            checked_lmax(run.lmax),
            Precision.preset(run.precision),
            bool(run.neutrino_stress),
            bool(run.photon_stress),
            fields=("tt", "ee", "bb", "te", *(("tb", "eb") if run.chirality else ())),
            jacobian=jacobian,
        )
        self.shares_transfer = not run.model.values().keys() & {*self.rows.values, *jacobian}
        lanes = ROWS_PER_CHUNK if self.shares_transfer else self._lanes()
        self.rows_per_step = jax.device_count() * lanes
        self.rows_per_chunk = jax.device_count() * ROWS_PER_CHUNK

    def _lanes(self) -> int:
        """On a CPU, light rows are a fifth quicker side by side, and heavy ones are slower."""
        if jax.default_backend() != "cpu":
            return LANES_ELSEWHERE
        program = self.program
        light = (
            program.lmax <= 1000
            and program.precision in map(Precision.preset, ("fast", "default"))
            and self.run.model.values().keys().isdisjoint(program.jacobian)
            and type(self.run.primordial) in _OWN_SPECTRA  # another may not work under vmap
        )
        return LANES_ON_CPU if light else 1

    @property
    def row_shape(self) -> tuple[int, int, int]:
        return 1 + len(self.program.jacobian), len(self.program.fields), self.program.lmax + 1

    @property
    def settings(self) -> dict[str, Any]:
        """What all rows have in common."""
        values = describe(self.run) | describe(self.run.replace(precision=self.program.precision))
        return {name: value for name, value in values.items() if name not in self.rows.values}

    @functools.cached_property
    def fingerprint(self) -> str:
        """A digest of everything that the result depends on."""
        return self.fingerprint_under(__version__)

    def fingerprint_under(self, version: str) -> str:
        inputs = self.settings, self.program.jacobian, list(self.rows.values), self.rows.errors
        digest = hashlib.sha256(repr((version, *inputs)).encode())
        arrays = [
            *self.rows.values.values(),
            *([] if self.rows.weights is None else [self.rows.weights]),
        ]
        if type(self.run.primordial) not in _OWN_SPECTRA:
            arrays.append(np.asarray(self.run.primordial(jax.numpy.geomspace(1e-6, 10, 100_000))))
        for array in arrays:
            digest.update(np.asarray(array, "<f8").tobytes())
        return digest.hexdigest()

    def chunk(self, start: int, advance: Callable[[int], object]) -> Chunk:
        """Compute the chunk that begins at a row, and tell `advance` of the rows done."""
        rows = range(start, min(start + self.rows_per_chunk, len(self.rows)))
        errors = [self.rows.errors.get(row) or self._refusal(row, compute=False) for row in rows]
        good = [i for i, error in enumerate(errors) if not error]
        advance(len(rows) - len(good))

        spectra = np.full((len(rows), *self.row_shape), np.nan)
        groups = [good[i : i + self.rows_per_step] for i in range(0, len(good), self.rows_per_step)]
        # JAX queues the steps, so the devices do not wait for Python in between.
        queued = [self._step([rows[i] for i in group]) for group in groups]
        for group, result in zip(groups, queued, strict=True):
            spectra[group] = _gathered(result)[: len(group)]
            advance(len(group))
        for i in good:
            if not np.isfinite(spectra[i]).all():
                spectra[i] = np.nan
                errors[i] = self._refusal(rows[i], compute=True) or "The result is not finite."
        return Chunk(start, spectra, errors)

    def _changes(self, row: int) -> dict[str, float]:
        return {name: float(column[row]) for name, column in self.rows.values.items()}

    def _refusal(self, row: int, compute: bool) -> str:
        """The error that a single call would raise for this row, if any."""
        try:
            run = self.run.replace(**self._changes(row))
            if compute:
                run.spectra()
        except TensorclError as error:
            return str(error)
        return ""

    def _step(self, rows: list[int]) -> Float[Array, "padded 1+jacobian fields ell"]:
        padded = rows + rows[-1:] * (self.rows_per_step - len(rows))
        values = np.array([list((self.base | self._changes(row)).values()) for row in padded])
        return step(self.program, self._constants, self._place(values, PartitionSpec(AXIS)))

    @functools.cached_property
    def _constants(self) -> Flattened:
        """The arguments of `step` that are the same for every row, copied to every device."""
        shared = self.program.transfer(self.run.model) if self.shares_transfer else None
        placed = jax.tree.map(
            lambda x: (
                self._place(np.asarray(x), PartitionSpec())
                if eqx.is_inexact_array_like(x) or eqx.is_array(x)
                else x
            ),
            (self.run.setup, float(self.run.chirality), shared),
        )
        return Flattened.of(placed)

    def _place(self, array: np.ndarray, split: PartitionSpec) -> jax.Array:
        sharding = NamedSharding(self.program.mesh, split)
        return jax.make_array_from_callback(array.shape, sharding, array.__getitem__)


def _gathered(array: Array) -> np.ndarray:
    if array.is_fully_addressable:
        return np.asarray(array)
    return multihost_utils.process_allgather(array, tiled=True)


def _applicable(rows: Rows, run: Run) -> Rows:
    """Without the scalar tilt of a chain, unless the tensor tilt depends on it."""
    if "n_s" not in rows.values or "n_s" in run.setup.values() or len(rows.values) == 1:
        return rows
    values = {name: column for name, column in rows.values.items() if name != "n_s"}
    note = (
        "n_s is passed over, since the tensor tilt does not follow it. For the default of CAMB "
        "and CLASS, the consistency relation, start from n_T=consistent n_s=0.96."
    )
    notes = rows.notes if "n_T" in values else (*rows.notes, note)
    return dataclasses.replace(rows, values=values, notes=notes)
