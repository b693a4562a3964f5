"""Placing a design in the sky, flying it at many epochs, measuring the runs and judging them."""
