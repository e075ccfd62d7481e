import os

import pytest

from scripts.cluster import ROOT, cluster, installation
from scripts.panel import open_panel
from scripts.shards import sharded_clusters

CUDA = os.environ.get("CUDA_UNDER_TEST")


@pytest.fixture(scope="session")
def installed():
    with installation() as made:
        yield made


@pytest.fixture(scope="session")
def cuda_settings(installed):
    """Settings that point a server at the CUDA module under test."""
    if CUDA is None:
        pytest.skip("no nvcc")
    if CUDA == "hardware":
        return {}
    return {"cpselect.cuda_module": installed.publish(ROOT / "build/ptx/interpreted.so")}


@pytest.fixture(scope="session")
def interpreter_settings(cuda_settings):
    if CUDA != "interpreter":
        pytest.skip("needs the interpreter's panel")
    return cuda_settings


@pytest.fixture(scope="session")
def server(installed):
    """Nothing is preloaded."""
    with cluster(installed, {"shared_buffers": "256MB", "autovacuum": "off"}) as running:
        yield running
        assert_clean_log(running)


def assert_clean_log(running):
    log = running.log.read_text()
    for sign in ("terminated by signal", "leak", "still referenced", "PANIC", "PTX interpreter:"):
        assert sign not in log, log[max(log.find(sign) - 500, 0) :][:2000]


@pytest.fixture
def connect(server):
    """Opens connections that have the library loaded and share a schema of their own."""
    sessions = []

    def open_session():
        session = server.connect()
        session.run("LOAD 'cpselect'; CREATE SCHEMA IF NOT EXISTS scratch")
        session.run("SET search_path = scratch, public")
        sessions.append(session)
        return session

    yield open_session
    for session in sessions:
        session.close()
    cleaner = server.connect()
    cleaner.run("DROP SCHEMA IF EXISTS scratch CASCADE")
    cleaner.close()


@pytest.fixture
def db(connect):
    return connect()


@pytest.fixture
def rig(server, interpreter_settings):
    """Opens a connection together with the panel of its imaginary hardware."""
    sessions = []

    def open_rig(settings, **hardware):
        sessions.append(server.connect())
        sessions[-1].set(settings)
        return sessions[-1], open_panel(server, sessions[-1], **hardware)

    yield open_rig
    for session in sessions:
        session.close()


@pytest.fixture(scope="module")
def clusters(installed):
    """A coordinator and its shards."""
    if not (installed.libdir / "postgres_fdw.so").exists():
        pytest.skip("this server has no postgres_fdw")
    with sharded_clusters(installed) as (coordinator, shards):
        yield coordinator, shards
        assert_clean_log(coordinator)


@pytest.fixture
def shards(clusters):
    return clusters[1]
