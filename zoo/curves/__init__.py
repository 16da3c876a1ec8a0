"""Parameters that vary in time. Give a curve in place of a prior: `priors={"beta": Smooth()}`."""

from zoo.curves.given import Given
from zoo.curves.logistic import Logistic
from zoo.curves.random_walk import RandomWalk
from zoo.curves.smooth import Smooth
from zoo.curves.stepwise import Steps

__all__ = ["Given", "Logistic", "RandomWalk", "Smooth", "Steps"]
