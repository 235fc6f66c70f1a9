"""`--scalars`, which `spectra` offers without importing the sky model."""

import argparse


def add_scalars_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--scalars",
        choices=("response", "template", "camb"),
        help="the lensed scalars: the shipped response to the cosmology (the default), a fixed "
        "template, or a response that CAMB builds about your values",
    )
