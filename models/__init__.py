"""The zoo: compartment structures such as `SIR`, and factories that return PyMC models.

Each factory takes data and returns a `pymc.Model`, which `zoo.fit` samples.
"""

# Each factory is in a file of its own, named apart from it so that importing the file can't shadow
# the function. A new file is found without being listed here.

from typing import Any

from zoo import catalogue as _catalogue
from zoo.errors import unknown as _unknown


def __getattr__(name: str) -> Any:
    if name == "__all__":
        return __dir__()
    if name in _catalogue.STRUCTURES:
        return _catalogue.find_structure(name)
    if not name.startswith("_") and name in _catalogue.entries():
        return _catalogue.find_factory(name)
    raise AttributeError(name if name.startswith("_") else str(_unknown("model", name, __dir__())))


def __dir__() -> list[str]:
    return [*_catalogue.STRUCTURES, *_catalogue.entries()]
