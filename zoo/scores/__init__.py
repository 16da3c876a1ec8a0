"""Proper scores for forecasts. Lower is better, in the units of what was forecast.

A blank observation gets a blank score. The arithmetic of the WIS and the CRPS is scoringrules'.
"""

from zoo.scores.averages import summary
from zoo.scores.hubs import hubverse
from zoo.scores.pairwise import relative_skill
from zoo.scores.rules import LEVELS, crps, wis, wis_parts
from zoo.scores.rules import coverage as coverage

__all__ = ["LEVELS", "crps", "hubverse", "relative_skill", "summary", "wis", "wis_parts"]
