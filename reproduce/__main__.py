"""`python -m reproduce [NAME...]` calls `main()` of each paper_NAME.py."""

import os
import pkgutil
import sys
from importlib import import_module

import reproduce

if __name__ == "__main__":
    if not os.environ.get("RAYSV_DATA"):
        sys.exit("Set RAYSV_DATA to the folder of market data that docs/reproduction.md lists.")
    modules = [module.name for module in pkgutil.iter_modules(reproduce.__path__)]
    for name in sys.argv[1:] or [
        name.removeprefix("paper_") for name in modules if name.startswith("paper_")
    ]:
        import_module(f"reproduce.paper_{name}").main()
