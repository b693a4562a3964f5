"""The results of a sweep, and the one verdict on them."""
