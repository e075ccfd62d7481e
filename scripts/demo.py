"""make demo: our percentiles and core's, side by side."""

import shutil
import subprocess
import time
from collections.abc import Mapping

from scripts.cluster import Session, cluster, installation

ROWS = 5_000_000
QUESTIONS = {
    "median": ("gpu_median(x)", "percentile_disc(0.5) WITHIN GROUP (ORDER BY x)"),
    "99th percentile": (
        "gpu_quantile_cont(x, 0.99)",
        "percentile_cont(0.99) WITHIN GROUP (ORDER BY x)",
    ),
}


def has_gpu() -> bool:
    program = shutil.which("nvidia-smi")
    return (
        program is not None
        and subprocess.run([program, "-L"], capture_output=True, check=False).returncode == 0
    )


def timed(session: Session, query: str) -> tuple[object, float]:
    start = time.perf_counter()
    return session.value(query), time.perf_counter() - start


def compare(session: Session, table: str, questions: Mapping[str, tuple[str, str]]) -> None:
    for name, calls in questions.items():
        (ours, our_time), (core, core_time) = (
            timed(session, f"SELECT {call} FROM {table}") for call in calls
        )
        run = session.last_run()
        print(f"\n{name}")
        print(f"  {calls[0]:50} {ours!s:22} {our_time * 1000:7.0f} ms")
        print(f"  {calls[1]:50} {core!s:22} {core_time * 1000:7.0f} ms")
        if ours != core:
            raise SystemExit("The values differ.")
        print(
            f"  The same value, {core_time / our_time:.0f} times sooner. Device: {run['device']}; method: {run['method']}."
        )
        if run["fallback_reason"]:
            print(f"  No GPU was used: {run['fallback_reason']}.")


def main() -> None:
    settings = {
        "session_preload_libraries": "cpselect",
        "shared_buffers": "512MB",
    }
    if has_gpu():
        # The default would leave so few rows to the CPU.
        settings["cpselect.gpu_min_rows"] = str(ROWS)
    with installation() as installed, cluster(installed, settings) as server:
        session = server.connect()
        print(f"Loading {ROWS:,} rows into a private cluster.")
        session.run(
            f"CREATE UNLOGGED TABLE t AS SELECT -50 * ln(1 - random()) AS x FROM generate_series(1, {ROWS})"
        )
        session.run("VACUUM ANALYZE t")

        # Once untimed, so that a GPU's start-up and a cold cache count against neither side.
        session.run("SELECT gpu_median(x) FROM t")
        compare(session, "t", QUESTIONS)

        index = "CREATE INDEX ON t USING cpselect (x)"
        print(f"\nThe same queries, after {index}")
        session.run(index)
        if "Column Index" not in session.plan("SELECT gpu_median(x) FROM t"):
            raise SystemExit("The plan does not read the index.")
        session.run("SELECT gpu_median(x) FROM t")
        compare(session, "t", QUESTIONS)


if __name__ == "__main__":
    main()
