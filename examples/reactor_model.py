"""A batch reactor in which A becomes the product B, and B decays. Used by the two reactor problem files."""

import json
import math
import sys


def simulate(x):
    temperature, minutes = x
    forming, decaying = 0.2 * math.exp((temperature - 330) / 30), 0.02 * math.exp((temperature - 330) / 22)
    product = forming / (forming - decaying) * (math.exp(-decaying * minutes) - math.exp(-forming * minutes))
    return (temperature - 290) * (2 + minutes), product


if __name__ == "__main__":
    design = json.load(sys.stdin)
    energy, product = simulate((design["temperature"], design["minutes"]))
    print(json.dumps({"energy": energy, "product": product}))
