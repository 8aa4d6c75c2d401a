"""How many generations does random search need, and what has it reached halfway?"""

import epsga

lattice = epsga.Lattice([(-4, 4)] * 3, divisions=50)
print(f"eta = {epsga.eta([0.6, 0.6], [3, 3])}, step = {lattice.steps[0]}, points = {lattice.size}")
for confidence in (0.9, 0.99, 0.999999):
    print(f"confidence {confidence}: {epsga.generations_needed(lattice.size, 200, confidence)} generations")
print("knowing of at most 100 minimal points:", epsga.generations_needed(lattice.size, 200, 0.99, minimal=100))
print("confidence after 9000 generations:", epsga.confidence_after(lattice.size, 200, 9000))
