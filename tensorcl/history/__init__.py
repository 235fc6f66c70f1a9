"""The unperturbed universe: expansion, recombination and reionisation."""
