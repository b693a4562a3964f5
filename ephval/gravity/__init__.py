"""Spherical harmonic gravity fields, built in or read from files."""
