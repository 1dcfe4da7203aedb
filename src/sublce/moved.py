"""Where the pickles of earlier releases find the names that have moved.

A pickle holds a module's name and a name in it. Python asks `OldModules` only for a module that
does not exist, so the table cannot hide any of today's.
"""

import importlib
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType

# A released module, and the module that has its names now. Both are inside `sublce`.
MODULES = {
    "jobs.shared.anchoring": "matching.anchoring",
    "jobs.shared.coding": "matching.coding",
    "jobs.shared.hashing": "matching.hashing",
    "machine.mapping": "system.mapping",
    "machine.runner": "run.runner",
    "machine.struct": "kernels.struct",
    "parts.best_matches": "methods.deterministic.best_matches",
    "parts.cover": "methods.fingerprint.long_lce",
    "parts.fingerprint_search": "methods.fingerprint.search",
    "parts.fingerprints": "methods.fingerprint.karp_rabin",
    "parts.modular": "methods.fingerprint.modular",
    "parts.prefix_samples": "methods.fingerprint.prefix_samples",
    "parts.queries": "core.queries",
    "parts.range_minima": "suffixes.rmq",
    "parts.records": "core.records",
    "parts.sparse_suffixes": "suffixes.sparse",
    "parts.structure": "core.structure",
    "parts.sync_index": "methods.sync.method",
    "parts.view": "core.view",
}
_PACKAGES = {module.rpartition(".")[0] for module in MODULES}


class OldModules:
    """An import finder and loader that makes each module of the table when it is asked for."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        package, _, module = name.partition(".")
        if package != "sublce" or (module not in MODULES and module not in _PACKAGES):
            return None
        return ModuleSpec(name, self, is_package=module in _PACKAGES)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        if home := MODULES.get(module.__name__.removeprefix("sublce.")):
            names = vars(importlib.import_module(f"sublce.{home}"))
            vars(module).update({name: names[name] for name in names if not name.startswith("__")})
