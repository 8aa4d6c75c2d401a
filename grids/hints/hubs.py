"""Choosing the nodes that boxes may be cut on as if they were variables."""

from collections import Counter, defaultdict

from grids.bounds.network import Network
from grids.bounds.rewriting.system import System, linear_step
from grids.bounds.stages import OperationStage
from grids.hints.convexity import roles

# Each is one more side to try, and one more row in a relaxation.
_MAX_HUBS, _MAX_CURVED_HUBS = 6, 16


def hubs_of(system: System) -> list[int]:
    """Nodes of several variables that are used more than once, so that intervals lose what their uses have in common.

    A node qualifies if it alone stands between two or more variables and the outputs, or if it is a sum of three or
    more variables that one objective uses twice. Of nodes that stand for the same variables, the innermost is taken.
    """
    tape = system.tape
    nodes = tape.needed(system.outputs)
    users: dict[int, list[int]] = defaultdict(list)
    for node in nodes:
        for arg in set(tape.steps[node].args):
            users[arg].append(node)
    for node in system.outputs:
        users[node].append(len(tape.steps))
    screened = _screened_variables(system, nodes, users)
    found: dict[int, int] = {}
    for node in nodes:
        if len(users[node]) > 1 and screened[node].bit_count() > 1:
            found.setdefault(screened[node], node)
    for objective in system.objectives:
        uses = Counter(arg for node in tape.needed([objective]) for arg in tape.steps[node].args)
        for node in sorted(node for node, count in uses.items() if count > 1):
            if tape.axes[node].bit_count() > 2 and linear_step(tape, node) is not None:
                found.setdefault(tape.axes[node], node)
    return [found[variables] for variables in sorted(found, key=int.bit_count, reverse=True)[:_MAX_HUBS]]


def with_curved_hubs(network: Network) -> Network:
    """The same network with more hubs: the sums of several variables at which a curve is not convex.

    The chord of 1 − exp(−q) closes on the curve when q is cut, however many variables q has.
    """
    free, axes, found = roles(network).free, network.system.tape.axes, list[int]()
    for stage in reversed(network.stages):
        if isinstance(stage, OperationStage) and stage.curve is not None:
            found += [network.nodes[place] for place in stage.args[stage.moving, free[stage.nodes]]]
    hubs = [network.nodes[place] for place in network.sides[network.variables :]]
    added = [node for node in dict.fromkeys(found) if axes[node].bit_count() > 1 and node not in hubs]
    return Network(network.system, hubs + added[:_MAX_CURVED_HUBS]) if added else network


def _screened_variables(system: System, nodes: list[int], users: dict[int, list[int]]) -> dict[int, int]:
    """For each node, a bit mask of the variables whose every path to the outputs goes through it."""
    gates: dict[int, int] = {}
    for node in reversed(nodes):
        gate, *others = users[node]
        for other in others:
            while gate != other:
                gate, other = (gates[gate], other) if gate < other else (gate, gates[other])
        gates[node] = gate
    screened: dict[int, int] = defaultdict(int)
    for node in nodes:
        screened[node] |= (1 << node) * (node < len(system.space))
        screened[gates[node]] |= screened[node]
    return screened
