"""Forces, the integrator and events, compiled with Numba. Arrays in, arrays out."""
