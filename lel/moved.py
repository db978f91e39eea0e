"""Import paths of earlier versions, and the modules that they lead to."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MOVED = {
    "estimators.appendix": "local.appendix",
    "estimators.criterion": "search.criteria",
    "estimators.lecam": "local.lecam",
    "estimators.ratio": "inference.ratio",
    "estimators.result": "inference.result",
    "estimators.summary": "inference.summary",
    "estimators.testing": "inference.testing",
    "inference.criterion": "search.criteria",
    "local.fit": "estimators.local",
    "studies.careless": "studies.paper.experiments.careless",
    "studies.claims": "studies.paper.claims",
    "studies.contamination": "studies.beyond.contamination",
    "studies.display": "studies.showing.display",
    "studies.ledger": "studies.paper.ledger",
    "studies.linear": "studies.paper.experiments.linear",
    "studies.linear_claims": "studies.paper.experiments.linear_claims",
    "studies.paired": "studies.running.paired",
    "studies.printed": "studies.paper.experiments.printed",
    "studies.quantile": "studies.beyond.quantile",
    "studies.radius": "studies.beyond.radius",
    "studies.rivals": "studies.beyond.rivals",
    "studies.runner": "studies.running.runner",
    "studies.schemes": "studies.paper.theory.schemes",
    "studies.short_rate": "studies.paper.experiments.short_rate",
    "studies.short_rate_claims": "studies.paper.experiments.short_rate_claims",
    "studies.short_rate_measures": "studies.paper.experiments.short_rate_measures",
    "studies.shrinkage": "studies.paper.experiments.shrinkage",
    "studies.summaries": "studies.running.summaries",
    "studies.tables": "studies.showing.tables",
    "studies.theory": "studies.paper.theory",
    "studies.theory.consistency": "studies.paper.theory.consistency",
    "studies.theory.construction": "studies.paper.theory.construction",
    "studies.theory.duality": "studies.paper.theory.duality",
    "studies.theory.expansion": "studies.paper.theory.expansion",
    "studies.theory.kernels": "studies.paper.theory.kernels",
    "studies.theory.normality": "studies.paper.theory.normality",
}


class OldNames:
    """An import hook that answers an old name with the very module that has the new one."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        """Claim the old names, and no others."""
        old = name.startswith("lel.") and name.removeprefix("lel.") in MOVED
        return ModuleSpec(name, self) if old else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Let Python make a placeholder."""

    def exec_module(self, module: ModuleType) -> None:
        """Put the real module in the placeholder's stead."""
        new = MOVED[module.__name__.removeprefix("lel.")]
        sys.modules[module.__name__] = import_module(f"lel.{new}")


def old_attribute(package: str, name: str) -> ModuleType:
    """Serve as a package's ``__getattr__``, so that an old name needs no import of its own."""
    if f"{package}.{name}".removeprefix("lel.") not in MOVED:
        raise AttributeError(f"module {package!r} has no attribute {name!r}")
    return import_module(f"{package}.{name}")


sys.meta_path.insert(0, OldNames())
