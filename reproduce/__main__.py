"""`python -m reproduce [NAME...]` calls `main()` of each paper_NAME.py."""

import os
import pkgutil
import sys
from importlib import import_module

import reproduce
from raysv.errors import InputError, unknown


def main(asked: list[str]) -> None:
    modules = [module.name for module in pkgutil.iter_modules(reproduce.__path__)]
    known = [name.removeprefix("paper_") for name in modules if name.startswith("paper_")]
    for name in asked:
        if name not in known:
            sys.exit(unknown("study", name, known))
    if not asked and not os.environ.get("RAYSV_DATA"):
        sys.exit("Set RAYSV_DATA to the folder of market data that docs/reproduction.md lists.")
    try:
        for name in asked or known:
            import_module(f"reproduce.paper_{name}").main()
    except InputError as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main(sys.argv[1:])
