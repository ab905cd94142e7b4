"""The kind of problem whose data are matrices."""
