"""The integrator's settings that other layers state to users. Importing this compiles nothing."""

DEFAULT_TOLERANCE = 1e-7
SHORT_STEPS_TOLERANCE = 0.999999e-7  # up to which steps in a high-degree field are not lengthened
MOST_STEPS = 4_000_000
