"""Tables and arrays that belong to no particular code."""
