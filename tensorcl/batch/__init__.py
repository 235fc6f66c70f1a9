"""Spectra for many sets of parameters, in chunks, on every device and host."""

from tensorcl.batch.evaluation import evaluate, write
from tensorcl.batch.rows import Rows, latin_hypercube
from tensorcl.batch.storage import Batch, load
from tensorcl.batch.tables import read_rows

__all__ = ["Batch", "Rows", "evaluate", "latin_hypercube", "load", "read_rows", "write"]
