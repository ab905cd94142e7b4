"""From a measurement to a small linear problem with white noise, on a grid of the spectrum's own."""
