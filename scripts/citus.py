"""A private Citus cluster: a coordinator and two workers, which talk over their Unix sockets."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager

from scripts.cluster import Cluster, Installation, cluster

SETTINGS = {
    "shared_preload_libraries": "citus, cpselect",
    "citus.enable_statistics_collection": "off",
    "citus.shard_count": 4,
}
PUSHDOWN = "citus.allow_aggregate_worker_combine_on_internal_types"


def has_citus(installed: Installation) -> bool:
    return (installed.libdir / "citus.so").exists()


@contextmanager
def citus_cluster(
    installed: Installation, settings: Mapping[str, object] | None = None
) -> Iterator[list[Cluster]]:
    """The coordinator comes first."""
    with ExitStack() as stack:
        servers = [
            stack.enter_context(cluster(installed, {**SETTINGS, **(settings or {})}, ()))
            for _ in range(3)
        ]
        for server in servers:
            # Citus would else look for itself at localhost.
            session = server.connect()
            session.run("ALTER SYSTEM SET citus.local_hostname = %s", str(server.directory))
            session.close()
            server.stop("fast")
            server.start()
            session = server.connect()
            session.run("CREATE EXTENSION citus")
            session.close()
        session = servers[0].connect()
        session.run("SELECT citus_set_coordinator_host(%s, 5432)", str(servers[0].directory))
        for worker in servers[1:]:
            session.run("SELECT citus_add_node(%s, 5432)", str(worker.directory))
        session.run("CREATE EXTENSION cpselect")
        session.close()
        yield servers
