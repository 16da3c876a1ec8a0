"""Samplers that are wrong on purpose, each in a way that real ones have been."""

import numpy as np

from zoo.steps import ConjugateGamma


class Overconfident(ConjugateGamma):
    """It counts the data four times, and so halves the posterior's sd."""

    def _conditionals(self, point):
        return [4 * x for x in super()._conditionals(point)]

    def _require_conjugate(self, model, point):
        """The step's own check would refuse it."""


class Blind(Overconfident):
    """It ignores the data, and draws from the priors of `cases.CONJUGATE`."""

    def _conditionals(self, point):
        return [np.array(x) for x in (16.0, 32.0, 16.0, 80.0)]
