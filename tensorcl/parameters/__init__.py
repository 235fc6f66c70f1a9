"""What a user chooses: the cosmology, the primordial spectrum and the precision."""
