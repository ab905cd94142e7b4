"""The ways in which a spectrum becomes data. Nothing else in `core` knows tau, beta or detailed balance."""
