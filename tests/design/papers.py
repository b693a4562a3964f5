"""The papers' own constants. Expected values in this folder come from an independent reproduction of the papers in
80-bit arithmetic and exact algebra, with its tolerances, unless a test names another source."""

import math

import numpy as np

from ephval.design import GravityField, Model, builtin_field

# Russell and Brinckerhoff, Table 1.
GANYMEDE_CONSTANTS = {"planet_gm_km3_s2": 1.26618626797685e8, "distance_km": 1.0704e6, "radius_km": 2631.2}
GANYMEDE = Model("hill", 9886.99742842995, gravity=builtin_field("ganymede_russell"), **GANYMEDE_CONSTANTS)
ROUND_GANYMEDE = Model("hill", 9886.99742842995, **GANYMEDE_CONSTANTS)

# Gomez, Lara and Russell. Their units make the radius and GM 1.
EUROPA = Model("hill", 3202.7, rate_rad_s=2.0477e-5, gravity=builtin_field("europa_gomez"), radius_km=1565.0)
EUROPA_UNITS = np.repeat([1565.0, math.sqrt(3202.7 / 1565)], 3)
EUROPA_TIME_DAYS = math.sqrt(1565**3 / 3202.7) / 86400

# Lara, Palacian and Russell, as fitted to their 7:31 orbit.
ENCELADUS = Model("hill", 7.20954, rate_rad_s=5.3073350271319e-5, radius_km=256.3)


def hill_units(j2=0.0, radius=0.0):
    """A model in which a kilometre is Hill's unit of length and a day his unit of time."""
    field = GravityField.from_coefficients(1.0, {"J2": j2}, normalized=False) if j2 else None
    return Model("hill", 86400.0**-2, rate_rad_s=1 / 86400, gravity=field, radius_km=radius)


def crtbp_units(mass_ratio, radius=0.0):
    """The same for the CRTBP."""
    return Model("crtbp", mass_ratio / 86400**2, distance_km=1.0, rate_rad_s=1 / 86400, radius_km=radius)


PER_DAY = np.repeat([1.0, 1 / 86400], 3)
