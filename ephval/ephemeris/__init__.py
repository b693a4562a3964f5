"""Kernels, time and frames. The only layer that calls SPICE; what it hands out are plain tables."""
