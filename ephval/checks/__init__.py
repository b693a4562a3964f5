"""A file for each kind of check, and the verdict."""
