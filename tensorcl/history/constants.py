"""Physical constants, in SI units."""

from scipy import constants as codata

C = codata.c
G = codata.G
H_PLANCK = codata.h
K_B = codata.k
EV = codata.eV
M_ELECTRON = codata.m_e
MPC = 1e6 * codata.parsec
SIGMA_THOMSON = codata.value("Thomson cross section")
A_RADIATION = 4 * codata.sigma / C

# Atomic masses as in CAMB; hydrogen's includes the primordial share of deuterium.
M_HYDROGEN = 1.673575e-27
M_HELIUM = 6.646479073e-27

H100 = 1e5 / MPC  # 100 km/s/Mpc, in 1/s
CRITICAL_DENSITY = 3 * H100**2 / (8 * codata.pi * G)  # at H = H100, in kg/m^3
