"""The symbols of parameters, for plots and chains."""

from tensorcl.inference.sky.model import Sky
from tensorcl.parameters.kinds import meanings


def latex(name: str) -> str:
    """The parameter's declared symbol, or else its name, without dollar signs."""
    labels = [declaration.label for declaration in meanings(Sky, name) if declaration.label]
    return labels[0] if labels else r"\mathrm{" + name.replace("_", r"\_") + "}"
