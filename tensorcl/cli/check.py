"""`tensorcl check`: the numerical error for the user's own parameters."""

import argparse
from typing import Any

from tensorcl.cli.options import add_run_arguments, run_from
from tensorcl.convergence import check


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "check",
        help="estimate the numerical error",
        description="Compute the spectra again at higher precision, and report the largest "
        "difference in each spectrum and range of l.",
    )
    add_run_arguments(parser)


def run(args: argparse.Namespace) -> None:
    chosen = run_from(args)
    print(
        check(
            chosen.model,
            chosen.primordial,
            chosen.lmax,
            chosen.precision,
            neutrino_stress=chosen.neutrino_stress,
            photon_stress=chosen.photon_stress,
        )
    )
