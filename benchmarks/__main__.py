"""`python -m benchmarks [NAME ...]` measures the named modules, or all of them, and prints one table.

A name such as `krylov.chembl30` measures one function of a module alone.
"""

import pkgutil
import platform
import sys
from importlib import import_module
from pathlib import Path

import psutil


def main(names: list[str]) -> int:
    folder = Path(__file__).parent
    known = [
        module.name
        for module in pkgutil.iter_modules([str(folder)])
        if not module.ispkg and "\ndef measure(" in (folder / f"{module.name}.py").read_text("utf-8")
    ]
    if unknown := {name.partition(".")[0] for name in names} - set(known):
        print(
            f"No benchmark is called {', '.join(unknown)}. Choose from {', '.join(known)}.", file=sys.stderr
        )
        return 2
    hardware = f"{platform.machine()}, {psutil.cpu_count()} cores, {psutil.virtual_memory().total >> 30} GiB"
    print(f"{hardware}, Python {platform.python_version()}\n")
    print("| work | measured | target | | behind the figure |\n|---|---|---|---|---|", flush=True)
    status = 0
    for name in names or known:
        try:
            module, _, part = name.partition(".")
            for row in getattr(import_module(f"benchmarks.{module}"), part or "measure")():
                print(row, flush=True)
        except (ImportError, FileNotFoundError, AssertionError) as error:
            print(f"| {name} | not measured | | | {error} |", flush=True)
            status = 1
    return status


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
