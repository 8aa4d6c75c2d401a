"""Structures and machine parts."""

import math

from epsga.problems.entries import Entry, Statement
from grids.space import Choice, Integer

# Inches. Thinner wires than these break the spring's limit of 0.2.
_WIRES = 0.207, 0.225, 0.244, 0.263, 0.283, 0.307, 0.331, 0.362, 0.394, 0.4375, 0.5
_SECTIONS = 12


def _truss() -> Statement:
    """RE21 of Tanabe and Ishibuchi (2020)."""
    return {
        "variables": {"x1": (1, 3), "x2": (math.sqrt(2), 3), "x3": (math.sqrt(2), 3), "x4": (1, 3)},
        "define": {"force": 10, "length": 200, "modulus": 2e5},
        "minimize": {
            "volume": "length*(2*x1 + sqrt(2)*x2 + sqrt(x3) + x4)",
            "displacement": "force*length/modulus*(2/x1 + 2*sqrt(2)/x2 - 2*sqrt(2)/x3 + 2/x4)",
        },
    }


def _welded_beam() -> Statement:
    """In the form of Deb and Sundar (2006)."""
    return {
        "variables": {"h": (0.125, 5), "l": (0.1, 10), "t": (0.1, 10), "b": (0.125, 5)},
        "define": {
            "radius": "sqrt(0.25*(l^2 + (h + t)^2))",
            "direct": "6000/(sqrt(2)*h*l)",
            "torsion": "6000*(14 + 0.5*l)*radius/(2*0.707*h*l*(l^2/12 + 0.25*(h + t)^2))",
            "shear": "sqrt(direct^2 + torsion^2 + l*direct*torsion/radius)",
        },
        "minimize": {"cost": "1.10471*h^2*l + 0.04811*t*b*(14 + l)", "deflection": "2.1952/(t^3*b)"},
        "subject_to": [
            "shear <= 13600",
            "504000/(t^2*b) <= 30000",
            "h <= b",
            "64746.022*(1 - 0.0282346*t)*t*b^3 >= 6000",
        ],
    }


def _two_bars() -> Statement:
    """CRE21 of Tanabe and Ishibuchi (2020)."""
    return {
        "variables": {"long_area": (1e-5, 100), "short_area": (1e-5, 100), "height": (1, 3)},
        "define": {
            "long_bar": "sqrt(16 + height^2)",
            "short_bar": "sqrt(1 + height^2)",
            "material": "long_area*long_bar + short_area*short_bar",
            "long_stress": "20*long_bar/(long_area*height)",
        },
        "minimize": {"volume": "material", "stress": "long_stress"},
        "subject_to": ["material <= 0.1", "long_stress <= 1e5", "80*short_bar/(short_area*height) <= 1e5"],
    }


def _cantilever() -> Statement:
    """The stepped beam of Vanderplaats (1984), with deflection as a second objective. Section 1 is at the wall."""
    arms = {number: _SECTIONS + 1 - number for number in range(1, _SECTIONS + 1)}
    bending = (f"{arm**3 - (arm - 1) ** 3}/(width{k}*height{k}^3)" for k, arm in arms.items())
    return {
        "variables": {f"width{k}": (1, 5) for k in arms} | {f"height{k}": (5, 60) for k in arms},
        "define": {"load": 50_000, "step": 40, "modulus": 2e7},
        "minimize": {
            "volume": f"step*({' + '.join(f'width{k}*height{k}' for k in arms)})",
            "deflection": f"4*load*step^3/modulus*({' + '.join(bending)})",
        },
        "subject_to": [
            *(f"6*load*step*{arm}/(width{k}*height{k}^2) <= 14000" for k, arm in arms.items()),
            *(f"height{k} <= 20*width{k}" for k in arms),
        ],
    }


def _disc_brake() -> Statement:
    """CRE23 of Tanabe and Ishibuchi (2020), who let the number of friction faces be any real number."""
    return {
        "variables": {"inner": (55, 80), "outer": (75, 110), "force": (1000, 3000), "faces": (11, 20)},
        "define": {"squares": "outer^2 - inner^2", "cubes": "outer^3 - inner^3"},
        "minimize": {"mass": "4.9e-5*squares*(faces - 1)", "stopping_time": "9.82e6*squares/(force*faces*cubes)"},
        "subject_to": [
            "outer - inner >= 20",
            "force/(3.14*squares) <= 0.4",
            "2.22e-3*force*cubes/squares^2 <= 1",
            "2.66e-2*force*faces*cubes/squares >= 900",
        ],
    }


def _gearbox() -> Statement:
    """Golinski's speed reducer, as problem 6 of Kumar et al. (2021)."""
    gears = "0.7854*face*module^2*(10*teeth^2/3 + 14.933*teeth - 43.0934) - 1.508*face*(shaft1^2 + shaft2^2)"
    shafts = "7.477*(shaft1^3 + shaft2^3) + 0.7854*(span1*shaft1^2 + span2*shaft2^2)"
    return {
        "variables": {"face": (2.6, 3.6), "module": (0.7, 0.8), "teeth": Integer(17, 28)}
        | {"span1": (7.3, 8.3), "span2": (7.3, 8.3), "shaft1": (2.9, 3.9), "shaft2": (5, 5.5)},
        "define": {
            "pinion": "module*teeth",
            "stress1": "sqrt((745*span1/pinion)^2 + 1.69e7)/(0.1*shaft1^3)",
            "stress2": "sqrt((745*span2/pinion)^2 + 1.575e8)/(0.1*shaft2^3)",
        },
        "minimize": {"volume": f"{gears} + {shafts}", "stress": "stress1"},
        "subject_to": [
            *("face*module*pinion >= 27", "face*pinion^2 >= 397.5", "pinion <= 40", "5 <= face/module <= 12"),
            *("1.93*span1^3 <= pinion*shaft1^4", "1.9 + 1.5*shaft1 <= span1", "stress1 <= 1300"),
            *("1.93*span2^3 <= pinion*shaft2^4", "1.9 + 1.1*shaft2 <= span2", "stress2 <= 850"),
        ],
    }


def _spring() -> Statement:
    """Problem 15 of Kumar et al. (2021), less the constraints that every design here meets."""
    return {
        "variables": {"turns": Integer(1, 70), "coil": (0.6, 3), "wire": Choice(_WIRES)},
        "define": {
            "index": "coil/wire",
            "rate": "11.5e6*wire^4/(8*turns*coil^3)",
            "shear": "8000*((4*index - 1)/(4*index - 4) + 0.615/index)*coil/(pi*wire^3)",
        },
        "minimize": {"volume": "pi^2*coil*wire^2*(turns + 2)/4", "stress": "shear"},
        "subject_to": [
            *("shear <= 189000", "index >= 3", "300/rate <= 6", "700/rate >= 1.25"),
            "1000/rate + 1.05*(turns + 2)*wire <= 14",
        ],
    }


def _vessel() -> Statement:
    """RE23 of Tanabe and Ishibuchi (2020). Plates come in sixteenths of an inch."""
    shortfalls = "0.0193*radius - shell", "0.00954*radius - head", "1296000 - pi*radius^2*length - 4/3*pi*radius^3"
    return {
        "variables": {"shell_gauge": Integer(1, 100), "head_gauge": Integer(1, 100)}
        | {"radius": (10, 200), "length": (10, 240)},
        "define": {"shell": "shell_gauge/16", "head": "head_gauge/16"},
        "minimize": {
            "cost": "0.6224*shell*radius*length + 1.7781*head*radius^2 + shell^2*(3.1661*length + 19.84*radius)",
            "violation": " + ".join(f"max(0, {shortfall})" for shortfall in shortfalls),
        },
    }


def _side_impact() -> Statement:
    """CRE31 of Tanabe and Ishibuchi (2020). The variables are thicknesses, and the formulas are fitted to crashes."""
    return {
        "variables": {"pillar": (0.5, 1.5), "brace": (0.45, 1.35), "sill": (0.5, 1.5), "cross": (0.5, 1.5)}
        | {"beam": (0.875, 2.625), "belt": (0.4, 1.2), "roof": (0.4, 1.2)},
        "define": {
            "pubic_force": "4.72 - 0.5*cross - 0.19*brace*sill",
            "pillar_speed": "10.58 - 0.674*pillar*brace - 0.67275*brace",
            "door_speed": "16.45 - 0.489*sill*roof - 0.843*beam*belt",
        },
        "minimize": {
            "weight": "1.98 + 4.9*pillar + 6.67*brace + 6.98*sill + 4.01*cross + 1.78*beam + 1e-5*belt + 2.73*roof",
            "force": "pubic_force",
            "speed": "(pillar_speed + door_speed)/2",
        },
        "subject_to": [
            "1.16 - 0.3717*brace*cross - 0.0092928*sill <= 1",
            "0.261 - 0.0159*pillar*brace - 0.06486*pillar - 0.019*brace*roof + 0.0144*sill*beam"
            " + 0.0154464*belt <= 0.32",
            "0.214 + 0.00817*beam - 0.0587118*pillar + 0.03099*brace*belt - 0.018*brace*roof + 0.030408*sill"
            " - 0.00364*beam*belt - 0.018*brace^2 <= 0.32",
            "0.74 - 0.61*brace - 0.031296*sill - 0.031872*roof + 0.227*brace^2 <= 0.32",
            "28.98 + 3.818*sill - 4.2*pillar*brace + 1.27296*belt - 2.68065*roof <= 32",
            "35.31728 + 2.95*sill - 5.057*pillar*brace - 3.795*brace - 3.4431*roof <= 32",
            "46.36 - 9.9*brace - 4.4505*pillar <= 32",
            *("pubic_force <= 4", "pillar_speed <= 9.9", "door_speed <= 15.7"),
        ],
    }


def _injector() -> Statement:
    """RE37 of Tanabe and Ishibuchi (2020): fitted polynomials in four scaled variables."""
    return {
        "variables": dict.fromkeys(("angle", "hydrogen_area", "oxygen_area", "tip_thickness"), (0, 1)),
        "define": {"a": "angle", "h": "hydrogen_area", "o": "oxygen_area", "t": "tip_thickness"},
        "minimize": {
            "face_temperature": "0.692 + 0.477*a - 0.687*h - 0.08*o - 0.065*t - 0.167*a^2 - 0.0129*h*a + 0.0796*h^2"
            " - 0.0634*o*a - 0.0257*o*h + 0.0877*o^2 - 0.0521*t*a + 0.00156*t*h + 0.00198*t*o + 0.0184*t^2",
            "flame_length": "0.153 - 0.322*a + 0.396*h + 0.424*o + 0.0226*t + 0.175*a^2 + 0.0185*h*a - 0.0701*h^2"
            " - 0.251*o*a + 0.179*o*h + 0.015*o^2 + 0.0134*t*a + 0.0296*t*h + 0.0752*t*o + 0.0192*t^2",
            "tip_temperature": "0.37 - 0.205*a + 0.0307*h + 0.108*o + 1.019*t - 0.135*a^2 + 0.0141*h*a + 0.0998*h^2"
            " + 0.208*o*a - 0.0301*o*h - 0.226*o^2 + 0.353*t*a - 0.0497*t*o - 0.423*t^2 + 0.202*h*a^2 - 0.281*o*a^2"
            " - 0.342*h^2*a - 0.245*h^2*o + 0.281*o^2*h - 0.184*t^2*a - 0.281*h*a*o",
        },
    }


CATALOGUE = {
    "truss": Entry(_truss, (15, 0.0004), "Four-bar truss: volume against displacement"),
    "welded_beam": Entry(_welded_beam, (0.3, 0.00015), "Welded beam: cost against deflection"),
    "two_bars": Entry(_two_bars, (0.00075, 1000), "Two-bar truss: a tiny feasible region"),
    "cantilever": Entry(_cantilever, (800, 0.02), "Stepped cantilever: twelve sections"),
    "disc_brake": Entry(_disc_brake, (0.04, 0.02), "Disc brake: mass against stopping time"),
    "gearbox": Entry(_gearbox, (30, 6), "Speed reducer: a whole number of teeth"),
    "spring": Entry(_spring, (0.25, 1200), "Coil spring: whole turns, and wire from a list"),
    "vessel": Entry(_vessel, (60, 13_000), "Pressure vessel: plates in whole gauges"),
    "side_impact": Entry(_side_impact, (0.55, 0.012, 0.055), "Car side impact: weight, force and speed"),
    "injector": Entry(_injector, (0.02, 0.022, 0.03), "Rocket injector: three response surfaces"),
}
