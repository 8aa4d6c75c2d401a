"""Code in another module than the function that is traced."""

from math import sin

import numpy as np


def waves(x):
    values = np.zeros(len(x))
    for k, value in enumerate(x):
        values[k] = sin(value)
    return values
