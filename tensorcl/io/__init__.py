"""Read parameter files and tables; write spectra."""

from tensorcl.io.formats.primordial import read_primordial
from tensorcl.io.formats.spectra import to_healpy, write_spectra
from tensorcl.io.parameters import from_camb, from_class, read_parameters, write_parameters
from tensorcl.parameters.run import Run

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
