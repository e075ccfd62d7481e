"""core_regress SOURCE [--forced]: PostgreSQL's own regression suite, on a server with cpselect.

SOURCE is the built source tree of the server that PG_CONFIG names, which must have assertions.
With --forced, our nodes run wherever they may, so plans and the order of rows may differ.
"""

import difflib
import re
import shutil
import sys
from pathlib import Path

from scripts.cluster import ROOT, Cluster, cluster, give_to_server, installation

SETTINGS = {
    "shared_preload_libraries": "cpselect",
    "cpselect.accelerate_builtins": "on",
    "max_prepared_transactions": 2,
}
FORCED = {
    "cpselect.accelerate_aggregates": "on",
    "cpselect.setup_cost": 0,
    "cpselect.scan_choice": "columns",
}
PLAN_HEADING = re.compile(r"(QUERY PLAN|explain\w*) *\Z")
DIFFERENCES = ROOT / "build/core-regression.diffs"

# The tests that list catalogs, and the rows of ours that they may gain, without their padding.
TOLERATED = {
    "opr_sanity": [
        # An aggregate whose support function is polymorphic, and so has other argument types.
        r"\d+ \| gpu_\w+ \| \d+ \| cpselect_\w+",
        # Aggregates of one name that differ in their number of arguments.
        r"gpu_\w+\(.*\) \| gpu_\w+\(.*\)",
        # The ordered-set forms share a transition function, and can have no combine function.
        r"(public\.)?gpu_\w+ \|.* cpselect_combine .*",
        # An operator class with no operators.
        r"cpselect_ops \| \d+",
        # A distribution is compared as its bytes are, and the union of two commutes.
        r".*\bcpselect_distribution.*",
        r"\|\| \| \|\|",
    ],
    "psql": [r"cpselect \| Index.*"],
    "amutils": [r"cpselect \| \w+ \|.*"],
}

# With --forced, the lines that may differ in other tests.
TOLERATED_IF_FORCED = {
    # One aggregate takes a batch of rows, and then the next does.
    "aggregates": r"NOTICE: avg_transfn called with \d",
    # It finds no Hash node whose batches it could count.
    "join_hash": r"[tf\d]?( ?\| ?[tf\d]?)?|\(1 row\)",
    # The table is read where an index would be cheaper.
    "stats": r"t \| t \| [tf] \| [tf]",
    # The node expects few groups of a computed key that has no statistics of its own.
    "stats_ext": r"\d+ \| (221|1000)",
}


def significant_lines(path: Path) -> list[str]:
    """Leaves out what more rows change in a table: its padding, its rule and its count."""
    lines = path.read_text().splitlines()
    kept = (line for line in lines if not re.fullmatch(r"[-+]+|\(\d+ rows?\)", line))
    return [" ".join(line.split()) for line in kept]


def untolerated(expected: Path, result: Path) -> list[str]:
    tolerated = re.compile("|".join(TOLERATED[expected.stem]))
    others = [line for line in significant_lines(result) if not tolerated.fullmatch(line)]
    changes = difflib.ndiff(significant_lines(expected), others)
    return sorted({line for line in changes if line[0] in "+-"})


def without_plans_and_order(path: Path) -> list[str]:
    """Sorts the rows of each table that psql has printed, and leaves out those of a plan."""
    lines: list[str] = []
    for block in path.read_text(errors="replace").split("\n\n"):
        table = re.fullmatch(r"(.*)\n[-+]{3,}\n(.*\(\d+ rows?\))", block, re.DOTALL)
        head, body = table.groups() if table else (block, "")
        rows = sorted(" ".join(row.split()) for row in body.splitlines())
        lines += [" ".join(line.split()) for line in head.splitlines()]
        lines += [] if PLAN_HEADING.search(head) else rows
    return lines


def untolerated_if_forced(name: str, suite: Path, output: Path) -> list[str]:
    """From the closest of the test's expected files."""
    tolerated = re.compile(TOLERATED_IF_FORCED.get(name, "(?!)"))
    result = without_plans_and_order(output / f"results/{name}.out")
    variants = [suite / f"expected/{name}.out", *suite.glob(f"expected/{name}_[0-9].out")]
    diffs = [
        list(difflib.unified_diff(without_plans_and_order(path), result, n=0))[2:]
        for path in variants
    ]
    changes = (line for line in min(diffs, key=len) if line[0] in "+-")
    return [line for line in changes if not tolerated.fullmatch(line[1:])]


def run_suite(server: Cluster, suite: Path, output: Path) -> dict[str, bool]:
    """Returns whether each test passed."""
    options = [f"--inputdir={suite}", f"--dlpath={suite}", f"--outputdir={output}"]
    options += [f"--bindir={server.installation.bindir}", "--load-extension=cpselect"]
    options += [f"--schedule={suite}/parallel_schedule", "--max-connections=8"]
    try:
        report = server.tool(str(suite / "pg_regress"), *options)
    except RuntimeError as error:
        report = str(error)
    # The report is TAP from PostgreSQL 16 on.
    passed = re.findall(r"(\S+) +\.\.\. ok|^ok \d+ +[-+] (\S+)", report, re.MULTILINE)
    if not passed:
        sys.exit(report)
    names = {old or new for old, new in passed}
    schedule = re.findall(r"^test: (.*)", (suite / "parallel_schedule").read_text(), re.MULTILINE)
    return {name: name in names for name in " ".join(schedule).split()}


def check_server(server: Cluster) -> None:
    """The suite would pass as well without assertions, and without us."""
    session = server.connect("regression")
    if session.value("SHOW debug_assertions") != "on":
        sys.exit("The server has no assertions.")
    query = "SELECT percentile_disc(0.5) WITHIN GROUP (ORDER BY unique1 + ten) FROM tenk1"
    if "cpselect" not in session.plan(query):
        sys.exit("cpselect does not answer the built-in percentiles of the suite's database.")
    session.close()


def main() -> None:
    is_forced = "--forced" in sys.argv[2:]
    settings = SETTINGS | FORCED if is_forced else SETTINGS
    with installation() as installed, cluster(installed, settings, extensions=()) as server:
        # The server reads the suite's data and libraries, so they must be within its reach.
        suite = installed.directory / "regress"
        shutil.copytree(Path(sys.argv[1]) / "src/test/regress", suite)
        for path in (suite, *suite.rglob("*")):
            path.chmod(0o755)
        output = give_to_server(server.directory / "output")
        outcomes = run_suite(server, suite, output)

        failed = [name for name, passed in outcomes.items() if not passed]
        print(f"PostgreSQL's suite: {len(outcomes) - len(failed)} of {len(outcomes)} tests passed.")
        for name in [name for name in failed if is_forced or name in TOLERATED]:
            rows = (
                untolerated(suite / f"expected/{name}.out", output / f"results/{name}.out")
                if name in TOLERATED
                else untolerated_if_forced(name, suite, output)
            )
            print(f"{name} has {len(rows)} differences that are not tolerated.", *rows, sep="\n")
            if not rows:
                failed.remove(name)
        DIFFERENCES.unlink(missing_ok=True)
        if (output / "regression.diffs").exists():
            shutil.copy(output / "regression.diffs", DIFFERENCES)
        crashes = re.findall(
            r"TRAP: .*|PANIC: .*|.*terminated by signal.*", server.log.read_text(errors="replace")
        )
        if crashes:
            sys.exit("\n".join(crashes))
        check_server(server)
        if failed:
            sys.exit(f"Failed: {' '.join(failed)}. See {DIFFERENCES}.")


if __name__ == "__main__":
    main()
