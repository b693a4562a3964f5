"""`search`: the best values of some keys that meet a scenario's checks in the ephemeris model."""
