"""The same waves today: their energy density against frequency."""

from tensorcl.today.spectrum import delta_neff, omega_gw

__all__ = ["delta_neff", "omega_gw"]
