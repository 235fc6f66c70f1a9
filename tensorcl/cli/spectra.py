"""`tensorcl spectra`: TT, EE, BB and TE as a table, and as a plot."""

import argparse
import sys
from functools import partial
from typing import Any

from tensorcl.cli.options import (
    add_run_arguments,
    parameter_file,
    refuse_overwriting,
    run_from,
)
from tensorcl.cli.scalars_option import add_scalars_option
from tensorcl.errors import InputError
from tensorcl.io.formats.spectra import FORMATS, format_spectra
from tensorcl.io.text.atomic import check_writable, write_text
from tensorcl.plot import check_figure_path, save_figure
from tensorcl.plot.spectra import spectra_figure


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "spectra",
        help="compute TT, EE, BB and TE",
        description="Compute the tensor spectra, as in: tensorcl spectra r=0.01 H0=70 -o cl.txt",
    )
    add_run_arguments(parser)
    parser.add_argument("-o", "--output", metavar="FILE", help="the table (default: print it)")
    parser.add_argument(
        "--format",
        type=str.lower,
        choices=list(FORMATS),
        default="camb",
        help="whose columns and units the table has (default: camb)",
    )
    parser.add_argument(
        "--method", metavar="NAME", help="fast (the default), or direct for the plain solver"
    )
    parser.add_argument(
        "--total", action="store_true", help="add the lensed scalars, whose tilt is n_s=VALUE"
    )
    add_scalars_option(parser)
    parser.add_argument("--plot", metavar="FILE", help="also draw them, as .png, .pdf or .svg")


def run(args: argparse.Namespace) -> None:
    tables = [word[6:] for word in args.parameters if word.lower().startswith("table=")]
    refuse_overwriting([args.output, args.plot], [parameter_file(args), *tables])
    if args.output:
        check_writable(args.output)
    if args.plot:
        check_figure_path(args.plot)

    if args.scalars and not args.total:
        raise InputError("--scalars needs --total.")

    if args.total:
        from tensorcl.cli.total import total_table  # the sky model is slow to import

        table, draw = total_table(args)
    else:
        chosen = run_from(args)
        spectra = chosen.spectra(progress=True)
        table = format_spectra(chosen, spectra, args.format)
        draw = partial(spectra_figure, spectra, chosen.setup)
    if args.output:
        write_text(args.output, table)
    else:
        sys.stdout.write(table)
    if args.plot:
        save_figure(draw(), args.plot)
