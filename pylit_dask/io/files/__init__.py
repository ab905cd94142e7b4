"""Paths, text and tables: what every reader needs, whatever the physics."""
