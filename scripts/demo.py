"""make demo: our percentiles and core's, side by side."""

import shutil
import subprocess
import time
from collections.abc import Mapping

from scripts.cluster import Session, cluster, installation

ROWS = 5_000_000
REQUESTS = 2_000_000
QUESTIONS = {
    "median": ("gpu_median(x)", "percentile_disc(0.5) WITHIN GROUP (ORDER BY x)"),
    "99th percentile": (
        "gpu_quantile_cont(x, 0.99)",
        "percentile_cont(0.99) WITHIN GROUP (ORDER BY x)",
    ),
}

JOIN = """SELECT s.team, percentile_cont(0.95) WITHIN GROUP (ORDER BY r.ms)
  FROM requests r JOIN services s ON s.id = r.service_id GROUP BY 1 ORDER BY 1"""
HOURLY = """CREATE TABLE hourly AS
  SELECT date_trunc('hour', at) AS hour, gpu_distribution(ms) AS ms FROM requests GROUP BY 1"""
FROM_ROLLUP = "SELECT cpselect_quantile_cont(gpu_rollup(ms), 0.95) FROM hourly"
FROM_ROWS = "SELECT percentile_cont(0.95) WITHIN GROUP (ORDER BY ms) FROM requests"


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


def same_rows(session: Session, ours: str, core: str) -> None:
    """Each runs twice, and the second time counts."""
    results = []
    for query, accelerate in ((ours, "on"), (core, "off")):
        session.set({"cpselect.accelerate_builtins": accelerate})
        session.run(query)
        start = time.perf_counter()
        results.append((session.rows(query), time.perf_counter() - start))
    (our_rows, our_time), (core_rows, core_time) = results
    print(f"  cpselect    {our_time * 1000:7.1f} ms  {our_rows}")
    print(f"  PostgreSQL  {core_time * 1000:7.1f} ms  {core_rows}")
    if our_rows != core_rows:
        raise SystemExit("The rows differ.")
    print(f"  The same rows, {core_time / our_time:.0f} times sooner.")


def show_dashboard(session: Session) -> None:
    print(f"\nLoading {REQUESTS:,} requests to 16 services, with a column index.")
    session.run(
        f"""CREATE TABLE services AS SELECT id, 'team ' || id % 3 AS team FROM generate_series(1, 16) id;
        CREATE UNLOGGED TABLE requests AS SELECT timestamptz '2025-01-01' + i * interval '1 s' AS at,
            1 + i % 16 AS service_id, ceil(-(20 + 5 * (i % 16)) * ln(1 - random()))::int AS ms
        FROM generate_series(1, {REQUESTS}) i"""
    )
    session.run("VACUUM ANALYZE services, requests")
    session.run("CREATE INDEX ON requests USING cpselect (at, service_id, ms)")

    print(f"\nAn unchanged query with a join:\n  {JOIN}")
    session.set({"cpselect.accelerate_builtins": "on"})
    if "cpselect join" not in session.plan(JOIN):
        raise SystemExit("The plan does not join in batches.")
    same_rows(session, JOIN, JOIN)

    print(f"\nA rollup, against the raw rows:\n  {HOURLY};\n  {FROM_ROLLUP}")
    session.run(HOURLY)
    same_rows(session, FROM_ROLLUP, FROM_ROWS)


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
        show_dashboard(session)


if __name__ == "__main__":
    main()
