"""The integrator's settings that other layers state to users. Importing this compiles nothing."""

DEFAULT_TOLERANCE = 1e-7
MOST_STEPS = 4_000_000
