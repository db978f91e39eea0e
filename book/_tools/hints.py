"""A Sphinx extension that takes the API page's types from the annotations.

Sphinx's ``autodoc_typehints`` spells out ``ArrayLike`` and ``NDArray`` in NumPy's private names.
"""

import re
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

from numpy.typing import ArrayLike
from sphinx.application import Sphinx
from sphinx.ext.autodoc import PropertyDocumenter

from lel import Status
from lel.local.lecam import Quadratic


def spelt(hint: Any) -> str:
    """Write a type in short names. Those of lel's classes become links."""
    origin, parts = get_origin(hint), get_args(hint)
    if getattr(origin, "__name__", "") == "NDArray":  # from NumPy 2.5, an alias that keeps its name
        return "ndarray"
    if isinstance(hint, list):  # a callable's arguments
        return f"[{', '.join(map(spelt, hint))}]"
    if origin in (Union, UnionType):
        array = get_args(ArrayLike) if set(get_args(ArrayLike)) <= set(parts) else ()
        return " | ".join(dict.fromkeys("ArrayLike" if p in array else spelt(p) for p in parts))
    if hint.__module__.startswith("lel."):
        return f"~{hint.__module__}.{hint.__name__}"
    name = "None" if hint is NoneType else (origin or hint).__name__
    return f"{name}{spelt(list(parts))}" if parts and name != "ndarray" else name


def types(annotated: Any) -> dict[str, str]:
    """Return the types of a class's attributes, or of a function's parameters and its "return"."""
    from matplotlib.axes import Axes  # slow to import, and only the API page needs it

    function = getattr(annotated, "fget", getattr(annotated, "func", annotated))  # of a property
    deferred = {"Axes": Axes, "Quadratic": Quadratic}  # lel imports these under TYPE_CHECKING
    return {name: spelt(hint) for name, hint in get_type_hints(function, None, deferred).items()}


def add_types(app: Sphinx, what: str, name: str, obj: Any, options: Any, lines: list[str]) -> None:
    """Give each entry of a NumPy docstring its type, and each status its reason."""
    if obj is Status:
        place = lines.index("Examples")
        lines[place:place] = [*(f'- ``{s.name} = "{s}"``. {s.reason}' for s in Status), ""]
    section = ""
    for j, line in enumerate(lines[:-1]):
        if re.fullmatch("-{4,}", lines[j + 1]):
            section = line
        elif re.match(r"[\w*]", line) and section == "Returns":
            lines[j] = types(obj)["return"]
        elif re.match(r"[\w*]", line) and section in ("Parameters", "Attributes"):
            owner = obj.__init__ if what == "class" and section == "Parameters" else obj
            lines[j] += f" : {types(owner)[line.lstrip('*')]}"


class TypedProperty(PropertyDocumenter):
    """A property, with its type beside its name."""

    def add_directive_header(self, sig: str) -> None:
        super().add_directive_header(sig)
        self.add_line(f"   :type: {types(self.object)['return']}", self.get_sourcename())


def setup(app: Sphinx) -> dict[str, bool]:
    """Add the types before Napoleon reads a docstring."""
    app.setup_extension("sphinx.ext.autodoc")
    app.add_autodocumenter(TypedProperty, override=True)
    app.connect("autodoc-process-docstring", add_types, priority=400)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
