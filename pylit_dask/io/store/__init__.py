"""The Zarr store of a result."""
