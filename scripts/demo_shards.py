"""make demo-shards: percentiles over three shards, ours and core's."""

from scripts.cluster import installation
from scripts.demo import QUESTIONS, compare
from scripts.shards import SHARDS, create_sharded, sharded_clusters

ROWS_EACH = 1_000_000


def main() -> None:
    with installation() as installed, sharded_clusters(installed) as (coordinator, shards):
        session = coordinator.connect()
        print(f"Loading {ROWS_EACH:,} rows into each of {SHARDS} private shards.")
        bounds = [ROWS_EACH * shard for shard in range(SHARDS + 1)]
        create_sharded(session, shards, "t", "-50 * ln(1 - random())", bounds)
        print(
            session.plan(
                "SELECT gpu_median(x) FROM t", "ANALYZE, COSTS OFF, TIMING OFF, SUMMARY OFF"
            )
        )
        compare(session, "t", QUESTIONS)


if __name__ == "__main__":
    main()
