"""What ephval knows of bodies beyond the kernels and their gravity fields, by NAIF id."""

from ephval.units import DAY_S

# Where each locked moon's planet stands on average from 2027 to 2037, as the angle W (degrees) that a meridian toward
# it would have on 2032-01-01. So it holds for any PCK, whichever crater that one starts its longitudes from.
LONG_AXIS_TIME = 11688 * DAY_S
LONG_AXES_DEG = {
    401: 334.04, 402: 171.56, 501: 58.90, 502: 142.27, 503: 273.85, 504: 23.08,
    601: 15.03, 602: 12.66, 603: 125.32, 604: 177.12, 605: 329.65, 606: 188.36, 608: 112.30, 801: 4.37,
    701: 13.87, 702: 345.37, 703: 243.07, 704: 316.38, 705: 46.88, 901: 89.36,
}  # fmt: skip

RETROGRADE = {701, 702, 703, 704, 705, 801}  # about the poles that those angles are for

# URA182's (Jacobson and Park, AJ 169, 65, 2025). The embedded kernels and gm_de440 hold URA111's, up to 5 % off.
NEWER_GMS = {701: 83.4307468, 702: 85.4030042, 703: 222.8006352, 704: 214.2098399, 705: 4.1055272}

# From IAU_MOON, about x, y and z (NAIF's moon_080317.tf).
LUNAR_PRINCIPAL_AXES_ARCSEC = (0.30, 78.56, 67.92)

# The label of GRGM1200A; Park et al., Nature 638, 2025; Durante et al., Icarus 326, 2019.
LOVE_NUMBERS = {301: 0.024133, 501: 0.125, 606: 0.616}

# The highest ground above the ellipsoid, in km. The Moon's is LOLA's. The others are round assumptions.
RELIEF_KM = {
    301: 10.8, 401: 1.0, 402: 1.0, 501: 17.0, 502: 1.0, 503: 2.0, 504: 3.0,
    601: 5.0, 602: 2.0, 603: 5.0, 604: 3.0, 605: 4.0, 606: 1.0, 608: 20.0, 801: 1.0,
    701: 5.0, 702: 5.0, 703: 5.0, 704: 11.0, 705: 10.0, 901: 6.0,
}  # fmt: skip


# K in Kaula's K/n^2, as assumed by a study of JUICE's and Clipper's gravity science (A&A 687, A132, 2024, table 1).
KAULA_CONSTANTS = {502: 2.0e-5, 503: 0.9e-5, 504: 1.125e-5}

TITAN, SATURN = 606, 699
SATURNS_RINGS_KM = (74_500, 136_800)  # from the inner edge of the C ring to the outer edge of the A ring
AIR_UNCERTAINTY = 3.0  # as a factor either way: Huygens met 2.5 to 3 times the density of NASA's Titan-GRAM
ASSUMED_AREA_TO_MASS_M2_KG = 0.01

# Density in kg/m3 by km above the mean radius. Up to 110 km: hydrostatic nitrogen from Huygens' 1467 hPa and 93.65 K
# on the ground, through its 70.4 K at 44 km. To 1,300 km: its entry profile (Fulchignoni et al., Nature 438, 2005),
# with the waves smoothed out over 120 km. Above: nitrogen and 5 % by mass of methane, each settled alone at 170 K.
ATMOSPHERES = {
    TITAN: {
        0: 5.3, 20: 2.2, 44: 0.56, 60: 0.2, 80: 0.051, 110: 0.017, 160: 3.8e-3, 200: 1.5e-3, 300: 1.8e-4, 400: 2.7e-5,
        500: 3.7e-6, 600: 5.5e-7, 700: 1e-7, 800: 2e-8, 900: 4.2e-9, 1000: 1e-9, 1100: 3.2e-10, 1200: 9.3e-11,
        1300: 2.8e-11, 1400: 9.1e-12, 1500: 3.2e-12, 1600: 1.2e-12, 1700: 4.8e-13, 1800: 2.1e-13, 1900: 9.8e-14,
        2000: 4.9e-14,
    }
}  # fmt: skip

# Orders of magnitude, assumed. They serve only to weigh a doubt, and are never flown for a verdict.
ROUGH_ATMOSPHERES = {
    299: {0: 65.0, 60: 0.5, 100: 8e-5, 150: 1e-10, 250: 1e-14},
    399: {0: 1.2, 100: 6e-7, 200: 3e-10, 400: 3e-12, 700: 3e-14, 1000: 4e-15},
    499: {0: 0.015, 100: 1e-7, 200: 1e-12, 300: 1e-14},
    801: {0: 1e-4, 100: 3e-7, 400: 2e-10, 900: 1e-13},
    999: {0: 1e-4, 100: 5e-6, 500: 1e-8, 1500: 1e-12},
}

# Sidereal, by planetary system (JPL Solar System Dynamics, Planetary Physical Parameters), in Julian years.
YEARS = {3: 1.0000174, 4: 1.8808476, 5: 11.862615, 6: 29.447498, 7: 84.016846, 8: 164.79132, 9: 247.92065}
