"""Where pickles of release 1.0.0 look for the classes of a `Fingerprint` or a handle.

Unpickling imports this module on its way to `sublce.parts.view` and the like, and then finds them
already in `sys.modules`. Nothing else imports it.
"""

import importlib
import sys

_MOVED = {
    "best_matches": "methods.deterministic.best_matches",
    "cover": "methods.fingerprint.long_lce",
    "fingerprint_search": "methods.fingerprint.search",
    "fingerprints": "methods.fingerprint.karp_rabin",
    "modular": "methods.fingerprint.modular",
    "prefix_samples": "methods.fingerprint.prefix_samples",
    "queries": "core.queries",
    "range_minima": "suffixes.rmq",
    "records": "core.records",
    "sparse_suffixes": "suffixes.sparse",
    "structure": "core.structure",
    "sync_index": "methods.sync.method",
    "view": "core.view",
}

sys.modules.update(
    {f"{__name__}.{old}": importlib.import_module(f"sublce.{new}") for old, new in _MOVED.items()}
)
