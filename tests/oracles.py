"""Independent calculations that the library is checked against."""

import itertools

import numpy as np
import sympy
from scipy.integrate import solve_ivp


def solve_with_scipy(compartments, parameters, initial, edges, rtol=1e-11):
    """States at each edge and flows in each span, by DOP853 restarted at every edge.

    `parameters` includes N, and may be a function of time that returns them.
    """
    at = parameters if callable(parameters) else lambda t: parameters
    symbols = sympy.symbols([*compartments.names, *at(0), "t"])
    functions = [{"expit": lambda x: 0.5 + 0.5 * np.tanh(x / 2)}, "numpy"]
    rates = sympy.lambdify(symbols, [f.expression for f in compartments.flows], functions)
    size = len(compartments.names)

    def slopes(t, y):
        flows = rates(*y[:size], *at(t).values(), t)
        change = dict.fromkeys([*compartments.names, None], 0.0)
        for flow, rate in zip(compartments.flows, flows, strict=True):
            change[flow.source] -= rate
            change[flow.target] += rate
        return [*(change[name] for name in compartments.names), *flows]

    states, flows = [np.array(initial, float)], []
    for span in itertools.pairwise(edges):
        start = [*states[-1], *np.zeros(len(compartments.flows))]
        end = solve_ivp(slopes, span, start, "DOP853", rtol=rtol, atol=1e-20).y[:, -1]
        states.append(end[:size])
        flows.append(end[size:])
    return np.array(states), np.array(flows)


def central_differences(function, point, step=1e-5):
    point = np.array(point, float)
    gradient = np.zeros(point.shape)
    for index in np.ndindex(point.shape):
        shift = np.zeros(point.shape)
        shift[index] = step * (abs(point[index]) or 1)
        gradient[index] = (function(point + shift) - function(point - shift)) / (2 * shift[index])
    return gradient
