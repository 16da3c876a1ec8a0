"""One small backtest of the boarding school, which these tests share."""

import functools
import warnings

import zoo
from tests.examples import school_model
from zoo import datasets

SHORT = {"draws": 100, "tune": 100, "chains": 2, "seed": 1, "progress": False}
ORIGINS = ["1978-01-27", "1978-01-29", "1978-02-02"]


def school():
    return datasets.load("influenza_boarding_school_1978")


def warned(function, *arguments, **options):
    """The result, and our own warnings, which such short chains always give."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", zoo.ZooWarning)
        result = function(*arguments, **options)
    return result, [str(item.message) for item in caught]


def run_backtest(factory=school_model, data=None, **changes):
    serial = {} if "executor" in changes else {"workers": 1}
    options = SHORT | {"origins": ORIGINS, "horizon": 4} | serial | changes
    return warned(zoo.backtest, factory, data or school(), **options)


@functools.cache
def serial_table():
    return run_backtest()[0]
