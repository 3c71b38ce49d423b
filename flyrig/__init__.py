"""Record fly photoreceptors and fit models to them.

The public names are listed once, in the stub `__init__.pyi`, which editors and type checkers read.
Each is imported on first use (PEP 562). This is the form of Scientific Python's SPEC 1, whose
`lazy_loader` cannot export from the packages that stand beside this one.
"""

import ast
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any


def _refuse_shadowed_packages() -> None:
    for name in ("stimulus", "analysis", "rig", "sim_hardware", "acquisition", "gui"):
        spec = find_spec(name)
        if spec is None or spec.origin is None:
            continue
        found = Path(spec.origin).resolve()
        if found != (Path(__file__).resolve().parents[1] / name / "__init__.py").resolve():
            culprit = found.parent if found.name == "__init__.py" else found
            raise ImportError(
                f"{culprit} hides flyrig's own package '{name}'. "
                f"Rename it (to my_{culprit.name}, say) and start Python again."
            )


_refuse_shadowed_packages()
# This tells the lower layers how to load plugins.
import_module("acquisition")
import_module("analysis").analysis_packages.append("flyrig.analyses")
_MODULES = {
    alias.name: str(node.module)
    for node in ast.parse(Path(__file__).with_suffix(".pyi").read_bytes()).body
    if isinstance(node, ast.ImportFrom)
    for alias in node.names
}
__all__ = sorted(_MODULES)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("flyrig")
    if name not in _MODULES:
        raise AttributeError(f"module 'flyrig' has no attribute {name!r}")
    return getattr(import_module(_MODULES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
