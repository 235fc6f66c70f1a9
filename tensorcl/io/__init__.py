"""Read parameter files and tables; write spectra."""

from tensorcl.io.parameters import from_camb, from_class, read_parameters, write_parameters
from tensorcl.io.primordial import read_primordial
from tensorcl.io.run import Run
from tensorcl.io.spectra import to_healpy, write_spectra

__all__ = [
    "Run",
    "from_camb",
    "from_class",
    "read_parameters",
    "read_primordial",
    "to_healpy",
    "write_parameters",
    "write_spectra",
]
