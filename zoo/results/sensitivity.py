"""How much of an estimate is its prior."""


class FitSensitivity:
    """The part of `Fit` that measures the influence of the priors."""
