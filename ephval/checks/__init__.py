"""A file for each kind of check."""
