"""Labels and bands of age, against sets of single years."""

import itertools
import math

import pytest

import zoo
from zoo.data.levels import Levels, age_range, band_members

OLDEST = 5


@pytest.mark.parametrize(
    ("labels", "ages"),
    [
        (["5-9", "05-09", "5 to 9", "5–9 years", "5_9", "[5,10)"], (5, 9)),
        (["75+", "75 and over", ">=75", "75 plus", "[75, inf)"], (75, math.inf)),
        (["<1", "under 1", "0", 0], (0, 0)),
        (["North", "09-May", ""], None),
    ],
)
def test_spellings_of_ages(labels, ages):
    assert {age_range(x) for x in labels} == {ages}


@pytest.mark.parametrize("spelling", ["inclusive", "shared ends"])
def test_a_band_has_members_exactly_if_levels_make_it_up(spelling):
    def name(first, stop):
        return f"{first}+" if stop > OLDEST else f"{first}-{stop - (spelling == 'inclusive')}"

    for count in range(1, OLDEST + 1):
        for cuts in itertools.combinations(range(1, OLDEST + 1), count):
            edges = [0, *cuts, OLDEST + 1]
            levels = list(itertools.pairwise(edges))[::-1]
            for first, stop in itertools.combinations(range(OLDEST + 2), 2):
                found = band_members(name(first, stop), [name(*x) for x in levels])
                if first in edges and stop in edges:
                    assert list(found) == [first <= a and b <= stop for a, b in levels]
                else:
                    assert found is None, (name(first, stop), edges)


def test_a_band_with_a_hole_has_no_members():
    assert band_members("0-14", ["0-4", "10-14"]) is None


def test_members_along_two_dimensions():
    levels = Levels(("age", "region"), (("0-9", "10-19", "20+"), ("N", "S")))
    for label, places in [
        ("S", [1, 3, 5]),
        ("0-19", [0, 1, 2, 3]),
        (("10+", "N"), [2, 4]),
        ("20+, S", [5]),
        ("all", range(6)),
    ]:
        assert list(levels.members(label).nonzero()[0]) == list(places)
    with pytest.raises(zoo.InputError, match="not given for"):
        levels.bands("beta", {"0-19": 1}, whole=True)
