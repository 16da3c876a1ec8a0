"""What the runner calls inside a notebook's kernel, before and after the lesson."""

import itertools
import logging
import os
import warnings
from typing import Any

import ipywidgets
import matplotlib.pyplot as plt
import numpy as np

from tests.compilations import compilations

_panels: list[ipywidgets.interactive] = []


def prepare() -> None:
    """Leave only warnings on stderr, one to a line and without the path of the cell's file."""
    warnings.formatwarning = lambda message, kind, *_, **__: (
        f"{kind.__name__}: {' '.join(str(message).split())}\n"
    )
    warnings.simplefilter("always", UserWarning)
    logging.disable(logging.INFO)
    logging.getLogger("zoo.compile").disabled = True  # whether it compiles depends on the cache
    ipywidgets.Widget.on_widget_constructed(
        lambda widget: isinstance(widget, ipywidgets.interactive) and _panels.append(widget)
    )


def move_sliders(expected: int) -> None:
    """Call each panel's function at every corner of its ranges, since a widget swallows errors."""
    assert len(_panels) == expected, f"{len(_panels)} panels of sliders, not {expected}"
    for panel in _panels:
        ends = [
            [x.min, x.max] if hasattr(x, "min") else [x.options[0], x.options[-1]]
            for x in panel.kwargs_widgets
        ]
        names = [x._kwarg for x in panel.kwargs_widgets]
        for corner in itertools.product(*ends):
            with compilations() as compiled:
                panel.f(**dict(zip(names, corner, strict=True)))
            assert not compiled, f"{panel.f.__name__}{corner} compiled {compiled}"
            assert plt.get_fignums(), f"{panel.f.__name__}{corner} drew nothing"
            plt.close("all")


def check_claims(claims: dict[str, str], names: dict[str, Any]) -> None:
    wrong = []
    for words, check in claims.items():
        try:
            assert eval(check, names | {"near": near, "mean": mean, "np": np}), check
        except AssertionError as error:
            wrong.append(f"{words!r}: {error}")
    assert not wrong, "The prose disagrees with the outputs.\n" + "\n".join(wrong)


def near(found: Any, stated: Any, within: Any) -> bool:
    found = np.asarray(found, float)
    assert np.all(np.abs(found - stated) <= within), f"{found} is not {stated} ± {within}"
    return True


def mean(fit: Any, name: str) -> float:
    return float(fit.idata["posterior"][name].mean())


def cpu_seconds() -> float:
    """The kernel's, with that of its finished workers and compilers."""
    return sum(os.times()[:4])
