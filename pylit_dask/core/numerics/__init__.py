"""Compiling, linear algebra and elementary functions. No physics."""
