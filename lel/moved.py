"""The import paths and the attributes of earlier versions, and what they lead to."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from operator import attrgetter
from types import ModuleType

#: An entry for a package also covers the modules in it, unless they have their own.
#: None stands for a package that is gone, and that remains only as the parent of other entries.
MOVED = {
    "lel.estimators": None,
    "lel.estimators.appendix": "lel.local.appendix",
    "lel.estimators.criterion": "lel.criteria",
    "lel.estimators.gel": "lel.el",
    "lel.estimators.gmm": "lel.gmm",
    "lel.estimators.lecam": "lel.local.lecam",
    "lel.estimators.local": "lel.local.fit",
    "lel.estimators.ratio": "lel.inference.ratio",
    "lel.estimators.result": "lel.inference.result",
    "lel.estimators.summary": "lel.inference.summary",
    "lel.estimators.testing": "lel.inference.testing",
    "lel.inference.criterion": "lel.criteria",
    "lel.search": None,
    "lel.search.cloud": "lel._optimize.smoother",
    "lel.search.criteria": "lel.criteria",
    "lel.search.problem": "lel._optimize.problem",
    "lel.studies.beyond": "lel_book.beyond",
    "lel.studies.careless": "lel_book.paper.experiments.careless",
    "lel.studies.claims": "lel_book.paper.claims",
    "lel.studies.contamination": "lel_book.beyond.contamination",
    "lel.studies.display": "lel_book.showing.display",
    "lel.studies.ledger": "lel_book.paper.ledger",
    "lel.studies.linear": "lel_book.paper.experiments.linear",
    "lel.studies.linear_claims": "lel_book.paper.experiments.linear_claims",
    "lel.studies.paired": "lel_book.paired",
    "lel.studies.paper": "lel_book.paper",
    "lel.studies.printed": "lel_book.paper.experiments.printed",
    "lel.studies.quantile": "lel_book.beyond.quantile",
    "lel.studies.radius": "lel_book.beyond.radius",
    "lel.studies.rivals": "lel_book.beyond.rivals",
    "lel.studies.running": None,
    "lel.studies.running.paired": "lel_book.paired",
    "lel.studies.running.progress": "lel.studies.progress",
    "lel.studies.running.runner": "lel.studies.runner",
    "lel.studies.running.sharing": "lel_book.sharing",
    "lel.studies.running.summaries": "lel.studies.summaries",
    "lel.studies.schemes": "lel_book.paper.theory.schemes",
    "lel.studies.short_rate": "lel_book.paper.experiments.short_rate",
    "lel.studies.short_rate_claims": "lel_book.paper.experiments.short_rate_claims",
    "lel.studies.short_rate_measures": "lel_book.paper.experiments.short_rate_measures",
    "lel.studies.showing": "lel_book.showing",
    "lel.studies.shrinkage": "lel_book.paper.experiments.shrinkage",
    "lel.studies.tables": "lel_book.showing.tables",
    "lel.studies.theory": "lel_book.paper.theory",
}


def new_path(old: str) -> str | None:
    """Return the module that an old path leads to; None if it leads to none."""
    if old in MOVED:
        return MOVED[old]
    parent, _, name = old.rpartition(".")
    package = new_path(parent) if parent else None
    return None if package is None else f"{package}.{name}"


def old_attribute(package: str, name: str) -> ModuleType:
    """Serve as a package's ``__getattr__``, so that an old path needs no import of its own."""
    if f"{package}.{name}" not in MOVED:
        raise AttributeError(f"module {package!r} has no attribute {name!r}")
    return import_module(f"{package}.{name}")


def renamed(new: str) -> property:
    """Return an attribute's earlier name, as an alias that the documentation leaves out."""
    # In newer Pythons, a dataclass with slots needs a property's getter to be a plain function.
    return property(lambda self: attrgetter(new)(self), doc="")  # noqa: PLW0108


class OldPaths:
    """An import hook that answers an old path with the very module that has the new one."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        """Claim the old paths, and no others."""
        if not name.startswith("lel."):
            return None
        new = new_path(name)
        if name in MOVED or (new is not None and find_spec(new) is not None):
            return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        """Let Python make an empty package."""

    def exec_module(self, module: ModuleType) -> None:
        """Put the new module in its place or, if there is none, let it serve as a parent."""
        new = new_path(module.__name__)
        if new is None:
            vars(module)["__getattr__"] = lambda name: old_attribute(module.__name__, name)
        else:
            sys.modules[module.__name__] = import_module(new)


sys.meta_path.insert(0, OldPaths())
