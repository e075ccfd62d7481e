"""Checks that dependencies point down the list of directories, and form no circle.

A module is a header with its source file. It depends on the headers that it includes, and
on the objects whose symbols it uses, so the extension must have been built.
"""

import graphlib
import re
import subprocess
from pathlib import Path

LAYERS = [
    "src",
    "src/plan",
    "src/shard",
    "src/agg",
    "src/join",
    "src/scan",
    "src/index",
    "src/expr",
    "src/functions",
    "src/distribution",
    "src/stats",
    "src/value",
    "src/store",
    "src/gpu",
    "src/host",
    "src/robust",
    "cuda",
    "src/select",
]
WITHOUT_POSTGRES = ["src/robust", "cuda", "src/select"]


def symbols(module: Path, option: str) -> list[str]:
    command = ["nm", "--extern-only", "--just-symbols", option, f"{module}.o"]
    return subprocess.check_output(command, text=True).split()


def dependencies() -> dict[Path, set[Path]]:
    files = [path for top in ("src", "cuda") for path in Path(top).rglob("*.[ch]*")]
    graph: dict[Path, set[Path]] = {path.with_suffix(""): set() for path in files}
    for path in files:
        for name in re.findall(r'#include "(.*)"', path.read_text()):
            if name == "postgres.h" and str(path.parent) in WITHOUT_POSTGRES:
                raise SystemExit(f"{path} must build without PostgreSQL.")
            found = [Path(top, name) for top in ("src", "cuda") if Path(top, name).exists()]
            graph[path.with_suffix("")] |= {header.with_suffix("") for header in found}

    compiled = [path.with_suffix("") for path in files if path.suffix == ".c"]
    homes = {name: module for module in compiled for name in symbols(module, "--defined-only")}
    for module in compiled:
        graph[module] |= {homes[name] for name in symbols(module, "-u") if name in homes}
    return {module: used - {module} for module, used in graph.items()}


def layer(module: Path) -> int:
    """A folder within a directory of the list belongs to it."""
    return LAYERS.index(next(str(parent) for parent in module.parents if str(parent) in LAYERS))


def main() -> None:
    graph = dependencies()
    faults = [
        f"{module} must not depend on {other}."
        for module, used in graph.items()
        for other in used
        if layer(other) < layer(module)
    ]
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        faults.append(f"A circle: {' <- '.join(map(str, error.args[1]))}")
    if faults:
        raise SystemExit("\n".join(faults))


if __name__ == "__main__":
    main()
