"""One module an experiment. Each defines `EXPERIMENT`, and its name is that of its output files."""

import importlib
import pkgutil

from harness.experiment import Experiment


def discover() -> dict[str, Experiment]:
    """The `EXPERIMENT` of each public module here, by module name: tables, figures, then the summary."""
    names = [module.name for module in pkgutil.iter_modules(__path__) if module.name[0] != "_"]
    names.sort(key=lambda name: (not name.startswith("table"), name))
    return {name: importlib.import_module(f"{__name__}.{name}").EXPERIMENT for name in names}
