"""The same waves today: their energy density against frequency."""

from tensorcl.today.neff import delta_neff
from tensorcl.today.spectrum import omega_gw

__all__ = ["delta_neff", "omega_gw"]
