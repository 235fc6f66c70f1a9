"""Write the spectra of CAMB and CLASS that the tests compare with. Needs camb and classy.

Usage: python -m scripts.make_reference_tables [CASE ...] [--settings NAME] [--folder FOLDER]

The cases are those of tests/reference/cases.json. At the "converged" settings of
benchmarks/peers.py, which made the tables there, each takes a few minutes on two cores.
"""

import argparse
from pathlib import Path

import numpy as np

from benchmarks import peers
from benchmarks.common import CASES, REFERENCE

CODES = {
    "camb": (peers.camb_spectra, peers.CAMB_SETTINGS),
    "class": (peers.class_spectra, peers.CLASS_SETTINGS),
}


def write_tables(name: str, settings: str, folder: Path) -> None:
    for code, (spectra, ladder) in CODES.items():
        table = spectra(CASES[name], ladder[settings])
        rows = np.column_stack([np.arange(table.shape[1]), *table])[2:]
        header = "l TT EE BB TE, as l(l+1)C_l/2pi in muK^2"
        np.savetxt(folder / f"{name}.{code}.txt", rows, ["%4d", *4 * ["% .7e"]], header=header)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", metavar="CASE", default=list(CASES))
    shared = [name for name in peers.CAMB_SETTINGS if name in peers.CLASS_SETTINGS]
    parser.add_argument("--settings", choices=shared, default="converged")
    parser.add_argument("--folder", type=Path, default=REFERENCE)
    args = parser.parse_args()
    if unknown := set(args.cases) - CASES.keys():
        parser.error(f"no case {min(unknown)!r}; choose from {', '.join(CASES)}")
    if args.settings != "converged" and args.folder == REFERENCE:
        parser.error("give a --folder for tables that are not converged")
    for name in args.cases:
        write_tables(name, args.settings, args.folder)
