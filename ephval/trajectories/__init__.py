"""Trajectory files, in and out: SPK and CCSDS."""
