"""A penalty of each shape, sized for instances of about ten sites in the unit square."""

import math

PENALTIES = {
    "convex": lambda p: 0.15 * p * p,
    "linear": lambda p: 0.7 * p,
    "concave": lambda p: 3 * math.sqrt(p),
    "stepped": lambda p: 2 * math.ceil(p / 3),
    "decreasing": lambda p: 9 / p,
    "negative": lambda p: (p - 3) ** 2 - 20,
    "ragged": lambda p: 2.5 * (p * 7 % 5),
}
