"""A plain SciPy and SpiceyPy propagator, as a designer would script it. It shares no code with ephval."""

import math
import re

import numpy as np
import spiceypy as spice
from scipy.integrate import solve_ivp


class Field:
    """Unnormalised harmonics by Cunningham's recursion (Montenbruck and Gill, Satellite Orbits, section 3.2)."""

    def __init__(self, radius_km, coefficients, normalized):
        self.radius, self.terms = radius_km, {}
        for name, value in coefficients.items():
            letter, n, m = re.fullmatch(r"([JCS])(\d)(\d?)", name).groups()
            n, m = int(n), int(m or 0)
            if normalized:
                value *= math.sqrt((2 - (m == 0)) * (2 * n + 1) * math.factorial(n - m) / math.factorial(n + m))
            self.terms.setdefault((n, m), [0.0, 0.0])[letter == "S"] = -value if letter == "J" else value
        self.degree, self.order = (max(indices) for indices in zip(*self.terms, strict=True))

    def __call__(self, position):
        """The non-central acceleration per unit GM, in body axes."""
        squared = float(position @ position)
        x, y, z = (position * self.radius / squared).tolist()
        rho = self.radius**2 / squared
        e = {(0, 0): complex(math.sqrt(rho))}
        for m in range(self.order + 2):
            if m:
                e[m, m] = (2 * m - 1) * complex(x, y) * e[m - 1, m - 1]
            for n in range(m + 1, self.degree + 2):
                e[n, m] = ((2 * n - 1) * z * e[n - 1, m] - (n + m - 1) * rho * e.get((n - 2, m), 0)) / (n - m)
        horizontal, vertical = 0j, 0.0
        for (n, m), (c, s) in self.terms.items():
            k = complex(c, -s)
            vertical -= (n - m + 1) * (k * e[n + 1, m]).real
            if m == 0:
                horizontal -= c * e[n + 1, 1]
            else:
                lowered = (n - m + 2) * (n - m + 1) * (k * e[n + 1, m - 1]).conjugate()
                horizontal += (lowered - k * e[n + 1, m + 1]) / 2
        return np.array([horizontal.real, horizontal.imag, vertical]) / self.radius**2


def propagate(body, third_bodies, fields, epoch, state, duration, tolerance=1e-13, **options):
    """The last state, with SPICE called at every evaluation. `fields` maps a body's name to a Field.

    Options: `frames` and `gms` by body name, `turns` of their axes, an `extra` acceleration of (time, position), one
    `of_velocity` of (time, state), and `max_step`.
    """
    gm = {name: spice.bodvrd(name, "GM", 1)[1][0] for name in [body, *third_bodies]} | options.get("gms", {})
    frames = {name: f"IAU_{name.upper()}" for name in fields} | options.get("frames", {})

    def rates(time, y):
        r = y[:3]
        places = {name: spice.spkpos(name, epoch + time, "J2000", "NONE", body)[0] for name in third_bodies}
        a = -gm[body] * r / np.linalg.norm(r) ** 3
        for name, s in places.items():
            a += gm[name] * ((s - r) / np.linalg.norm(s - r) ** 3 - s / np.linalg.norm(s) ** 3)
        for name, field in fields.items():
            turn = spice.pxform("J2000", frames[name], epoch + time)
            turn = options.get("turns", {}).get(name, np.eye(3)) @ turn
            if name == body:
                reaction = sum(gm[other] * field(turn @ places[other]) for other in third_bodies[:1])
                a += turn.T @ (gm[body] * field(turn @ r) + reaction)
            else:
                a += gm[name] * turn.T @ (field(turn @ (r - places[name])) - field(turn @ -places[name]))
        if "extra" in options:
            a += options["extra"](epoch + time, r)
        if "of_velocity" in options:
            a += options["of_velocity"](epoch + time, y)
        return np.concatenate([y[3:], a])

    steps = {"rtol": tolerance, "atol": tolerance, "max_step": options.get("max_step", np.inf)}
    return solve_ivp(rates, (0, duration), state, "DOP853", t_eval=[duration], **steps).y[:, -1]


def propagate_document(document, epoch, tolerance=1e-13):
    """The last state of a scenario, as a dict, whose design is a state in frozen body axes."""
    design, forces = document["design"], document["forces"]
    turn = spice.pxform(f"IAU_{document['body'].upper()}", "J2000", epoch)
    state = np.concatenate([turn @ design["position_km"], turn @ design["velocity_km_s"]])
    fields = {name: Field(**table) for name, table in forces.get("gravity", {}).items()}
    duration = document["propagation"]["duration_days"] * 86400
    return propagate(document["body"], forces["third_bodies"], fields, epoch, state, duration, tolerance)
