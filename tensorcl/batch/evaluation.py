"""Evaluate a batch into memory, or into a file."""

import logging
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence

import jax
import numpy as np
from jax.experimental import multihost_utils
from jaxtyping import ArrayLike
from tqdm.auto import tqdm

from tensorcl.batch.checkpoints import Checkpoints
from tensorcl.batch.job import Chunk, Job
from tensorcl.batch.rows import Rows
from tensorcl.batch.storage import Batch, in_memory
from tensorcl.errors import InputError, TensorclError
from tensorcl.io.run import Run
from tensorcl.io.text.reading import PathLike, one_line

logger = logging.getLogger("tensorcl")


def evaluate(
    run: Run,
    rows: Rows | Mapping[str, ArrayLike],
    *,
    jacobian: Sequence[str] = (),
    progress: bool = True,
) -> Batch:
    """The spectra of every row, in memory. For more rows than fit there, use `write`.

    Args:
        run: The settings, and the value of every parameter that `rows` has no column for.
        rows: Columns of parameters, by name.
        jacobian: The parameters to differentiate by. They need not vary.
        progress: Whether to show a progress bar.
    """
    job = Job(run, rows, jacobian)
    return in_memory(job, _chunks(job, 0, progress))


def write(
    path: PathLike,
    run: Run,
    rows: Rows | Mapping[str, ArrayLike],
    *,
    jacobian: Sequence[str] = (),
    progress: bool = True,
) -> dict[int, str]:
    """As `evaluate`, into an HDF5 file, in bounded memory. Call it again to resume.

    The file appears when it is complete. With `jax.distributed`, every process makes this call,
    and process 0 writes.

    Returns:
        The reason for each row that failed, by row number from 0; on other processes, nothing.
    """
    job = Job(run, rows, jacobian)
    checkpoints = Checkpoints(path, job)
    for chunk in _chunks(job, _agreed_start(job, checkpoints.open), progress):
        if jax.process_index() == 0:
            checkpoints.save(chunk)
    return checkpoints.finish() if jax.process_index() == 0 else {}


def _chunks(job: Job, start: int, progress: bool) -> Iterator[Chunk]:
    leader = jax.process_index() == 0
    for note in job.rows.notes if leader else ():
        logger.warning("%s", one_line(note))
    with tqdm(
        total=len(job.rows),
        initial=start,
        unit="row",
        disable=not (progress and leader),
        mininterval=0.2 if sys.stderr.isatty() else 5,  # a log file keeps every update
    ) as bar:
        for first in range(start, len(job.rows), job.rows_per_chunk):
            yield job.chunk(first, bar.update)


def _agreed_start(job: Job, rows_done: Callable[[], int]) -> int:
    """The row to resume from, which process 0 finds. If one process stops here, all do."""
    if jax.process_count() == 1:
        return rows_done()
    digests = multihost_utils.process_allgather(np.frombuffer(job.fingerprint.encode(), np.uint8))
    if (digests != digests[0]).any():
        raise InputError("The processes of this batch were given different inputs.")
    start = -1
    try:
        if jax.process_index() == 0:
            start = rows_done()
    finally:
        start = int(multihost_utils.broadcast_one_to_all(np.int64(start)))
    if start < 0:
        raise TensorclError("Process 0 could not open the output. Its message gives the cause.")
    return start
