"""The symbols of parameters, for plots and chains."""

SYMBOLS = {
    "r": "r",
    "n_T": "n_T",
    "alpha_T": r"\alpha_T",
    "A_s": "A_s",
    "n_s": "n_s",
    "H0": "H_0",
    "ombh2": r"\Omega_b h^2",
    "omch2": r"\Omega_c h^2",
    "tau_reio": r"\tau_\mathrm{reio}",
    "tau_0": r"\tau_0",
    "tau_R": r"\tau_R",
    "delta_tau_R": r"\Delta\tau_R",
    "tau_eq": r"\tau_\mathrm{eq}",
    "f_nu": r"f_\nu",
    "A_lens": r"A_\mathrm{lens}",
    "BBdust": r"A_\mathrm{dust}",
    "BBalphadust": r"\alpha_\mathrm{dust}",
    "BBbetadust": r"\beta_\mathrm{dust}",
    "BBTdust": r"T_\mathrm{dust}",
    "BBsync": r"A_\mathrm{sync}",
    "BBalphasync": r"\alpha_\mathrm{sync}",
    "BBbetasync": r"\beta_\mathrm{sync}",
    "BBdustsynccorr": r"\epsilon",
}


def latex(name: str) -> str:
    """The parameter's symbol, or else its name, without dollar signs."""
    return SYMBOLS.get(name) or r"\mathrm{" + name.replace("_", r"\_") + "}"
