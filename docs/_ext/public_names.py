"""What is public: the one list behind the API reference and the tests of its docstrings."""

import inspect
from importlib import import_module

MODULES = [
    "tiledunwrap",
    "tiledunwrap.formats",
    "tiledunwrap.evaluation",
    "tiledunwrap.simulation",
    "tiledunwrap.compat",
]
"""Their `__all__` is public. A module that is named in such an `__all__` is public too."""


def public_names():
    """For each public module, its functions and classes by name. Each is listed only once."""
    found, seen, waiting = {}, set(), [import_module(name) for name in MODULES]
    while waiting:
        module = waiting.pop(0)
        for name in module.__all__:
            member = getattr(module, name)
            if inspect.ismodule(member):
                waiting.append(member)
            elif callable(member) and member not in seen:
                seen.add(member)
                found.setdefault(module.__name__, {})[name] = member
    return found
