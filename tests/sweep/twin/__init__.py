"""A second, small implementation of symagg's models, which imports nothing from it.

It has symagg's names, so that `recipe.build(twin)` gives the same model: each module here adds its
own with `names.provides`. Every query returns an `Approx`, a value with its error, or raises
`Abstain`.
"""

import importlib
import pkgutil

from tests.sweep.twin.names import library

for _module in pkgutil.iter_modules(__path__):
    importlib.import_module(f"{__name__}.{_module.name}")

globals().update(vars(library))
