"""The parameter files and objects of CAMB and CLASS."""
