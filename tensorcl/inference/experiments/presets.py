"""Planned experiments. A row is a channel: GHz, beam in arcmin, depth in muK arcmin."""

from typing import Any

# Simons Observatory small-aperture telescopes (Wolz et al., arXiv:2302.04276): goal depths and
# optimistic 1/f noise, whose l_knee and alpha are the last two columns.
SO_SAT = [
    (27, 91, 33, 15, -2.4),
    (39, 63, 22, 15, -2.4),
    (93, 30, 2.5, 25, -2.5),
    (145, 17, 2.8, 25, -3),
    (225, 11, 5.5, 35, -3),
    (280, 9, 14, 40, -3),
]

# LiteBIRD: the instrument model of PTEP 2023, as in litebird_sim.
LITEBIRD = [
    (40, 70.5, 37.42),
    (50, 58.5, 33.46),
    (60, 51.1, 21.31),
    (68, 47.1, 31.77),
    (68, 41.6, 19.91),
    (78, 43.8, 19.13),
    (78, 36.9, 15.55),
    (89, 41.5, 28.78),
    (89, 33.0, 12.29),
    (100, 37.8, 8.48),
    (100, 30.2, 10.34),
    (119, 33.6, 5.70),
    (119, 26.3, 7.69),
    (140, 30.8, 6.38),
    (140, 23.7, 7.25),
    (166, 28.9, 5.57),
    (195, 28.6, 10.50),
    (195, 28.0, 7.05),
    (235, 24.7, 10.79),
    (280, 22.5, 13.80),
    (337, 20.9, 21.95),
    (402, 17.9, 47.45),
]

# PICO (arXiv:1902.10541): baseline depths.
PICO = [
    (21, 38.4, 23.9),
    (25, 32.0, 18.4),
    (30, 28.3, 12.4),
    (36, 23.6, 7.9),
    (43, 22.2, 7.9),
    (52, 18.4, 5.7),
    (62, 12.8, 5.4),
    (75, 10.7, 4.2),
    (90, 9.5, 2.8),
    (108, 7.9, 2.3),
    (129, 7.4, 2.1),
    (155, 6.2, 1.8),
    (186, 4.3, 4),
    (223, 3.6, 4.5),
    (268, 3.2, 3.1),
    (321, 2.6, 4.2),
    (385, 2.5, 4.5),
    (462, 2.1, 9.1),
    (555, 1.5, 45.8),
    (666, 1.3, 177),
    (799, 1.1, 1050),
]


def _columns(rows: list[Any]) -> dict[str, Any]:
    names = ("frequency", "beam", "depth", "l_knee", "alpha")
    return dict(zip(names, zip(*rows, strict=True), strict=False))


PRESETS: dict[str, dict[str, Any]] = {
    "so_sat": _columns(SO_SAT) | {"f_sky": 0.1, "lmin": 30, "lmax": 299},
    "litebird": _columns(LITEBIRD) | {"f_sky": 0.495, "lmin": 2, "lmax": 200},
    "pico": _columns(PICO) | {"f_sky": 0.6, "lmin": 2, "lmax": 300, "delensing": 0.73},
}
