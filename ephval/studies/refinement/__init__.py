"""Mending a design in the ephemeris model."""
