"""Kernels by name: the catalogue, downloads, the cache and excerpts."""
