"""The GPU on a shared server: caps, faults, cancels and load."""

import re
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import pytest
from conftest import assert_clean_log
from helpers import EAGERLY_PARALLEL, MEDIAN, SERIAL, Background, make_numbers, raises, wait_until

from scripts.cluster import ROOT, cluster
from scripts.panel import (
    ILLEGAL_ADDRESS,
    MPS_NOT_READY,
    MPS_TOO_MANY_CLIENTS,
    MPS_TOO_MANY_CONNECTIONS,
    OLD_DRIVER,
    OUT_OF_MEMORY,
    SYSTEM_NOT_READY,
)

pytestmark = pytest.mark.gpu

QUERY = "SELECT gpu_median(x) FROM t"
SMALL_CAPS = {"cpselect.pinned_mem": "512kB", "cpselect.gpu_mem": "1MB"}
# Chunks of 8,192 keys, and five of them for lists.
SMALL_CHUNKS = {"cpselect.pinned_mem": "640kB"}
EAGER = {"cpselect.gpu_min_rows": 0}
NO_GPU = "55000"
GATE = """CREATE FUNCTION gate() RETURNS float8 LANGUAGE sql
    AS 'SELECT 0::float8 FROM pg_advisory_xact_lock_shared(14, 0)'"""


@pytest.fixture(scope="module")
def server(installed, cuda_settings):
    settings = {
        **cuda_settings,
        **SERIAL,
        "autovacuum": "off",
        "shared_preload_libraries": "cpselect",
        "cpselect.max_gpu_backends": 8,
    }
    with cluster(installed, settings) as running:
        db = running.connect()
        make_numbers(db, 20_000)
        make_numbers(db, 300_000, "large")
        db.run(GATE)
        db.run("CREATE TABLE indexed WITH (fillfactor = 10) AS SELECT x FROM t WHERE i <= 12000")
        db.run("VACUUM indexed")
        db.run("CREATE INDEX ON indexed USING cpselect (x)")
        db.run("INSERT INTO indexed SELECT x FROM t WHERE i > 19000")
        db.close()
        yield running
        assert_clean_log(running)
        postmaster = (running.data / "postmaster.pid").read_text().split()[0]
        assert not (running.panels / postmaster).exists(), "a CUDA call before the fork"


def core_median(db, table="t", column="x"):
    return db.value(f"SELECT {MEDIAN.format(column)} FROM {table}")


def test_which_device_is_under_test(server, cuda_settings):
    db = server.connect()
    db.set({"cpselect.device": "gpu"})
    assert db.value("SELECT gpu_median(x) FROM large") == core_median(db, "large")
    assert "Device: gpu" in db.plan(QUERY, "ANALYZE")
    names = db.rows("SELECT name FROM cpselect_devices() WHERE usable AND device <> 'cpu'")
    assert names and (names == [("PTX interpreter",)]) == bool(cuda_settings)
    db.close()


def test_small_work_and_workers_never_touch_cuda(server, rig):
    db, panel = rig({"cpselect.gpu_min_rows": 100_000})
    db.run("SELECT gpu_median(x) FROM large GROUP BY g")
    assert panel.calls == 0 and db.last_run()["fallback_reason"] is None
    db.run("SELECT * FROM cpselect_devices()")
    assert panel.calls > 0 and panel.contexts == 0

    before = set(server.panels.iterdir())
    db.set({**EAGERLY_PARALLEL, "parallel_leader_participation": "off"})
    assert "Workers Launched: 0" in db.plan("SELECT gpu_median(x) FROM large", "ANALYZE")
    assert db.last_run()["device"] == "gpu"
    launches = panel.launches
    assert "Workers Launched: 2" in db.plan("SELECT gpu_median(x) FROM large GROUP BY g", "ANALYZE")
    assert set(server.panels.iterdir()) == before
    assert panel.launches == launches and panel.unmasked_starts == 0


def test_values_accumulate_in_pinned_chunks_that_are_reused(rig):
    db, panel = rig({"cpselect.device": "gpu", "cpselect.pinned_mem": "2MB"})
    db.run("SELECT gpu_median(1)")
    idle = panel.pinned_bytes
    assert db.value("SELECT gpu_median(x) FROM large") == core_median(db, "large")
    assert idle < panel.pinned_bytes <= 2 << 20
    assert 2_400_000 <= panel.uploaded_bytes < 2_402_000
    db.run("SELECT gpu_median(x) FROM large GROUP BY i % 2")
    held = (panel.pinned_bytes, panel.device_bytes, panel.allocations)
    with raises("22012"):
        db.run("SELECT gpu_median(x / (i - 299999)) FROM large")
    db.run("SELECT gpu_median(x) FROM large GROUP BY i % 2")
    assert (panel.pinned_bytes, panel.device_bytes, panel.allocations) == held

    db.set(SMALL_CAPS)
    db.run(QUERY)
    assert panel.pinned_bytes <= 512 << 10 and panel.device_bytes <= 1 << 20


@pytest.mark.parametrize(
    ("caps", "hardware"),
    [(SMALL_CAPS, {}), ({"cpselect.pinned_mem": "512kB"}, {"memory": 900_000, "devices": 2})],
)
def test_input_larger_than_the_device(rig, caps, hardware):
    db, panel = rig({**caps, "cpselect.device": "gpu", "cpselect.work_mem": "1MB"}, **hardware)
    assert db.value("SELECT gpu_median(x) FROM large") == core_median(db, "large")
    devices = hardware.get("devices", 1)
    assert db.last_run()["spilled_bytes"] > 0 and panel.devices_used == 2**devices - 1
    assert panel.peak_device_bytes <= devices << 20 and panel.peak_pinned_bytes <= 512 << 10


@contextmanager
def paused_at(server, db, row):
    """Runs a median of the large table, which waits at a row until the block ends."""
    keeper = server.connect()
    keeper.run("SELECT pg_advisory_lock(14, 0)")
    value = f"CASE WHEN i = {row} THEN x + gate() ELSE x END"
    query = Background(db, f"CREATE TEMP TABLE answer AS SELECT gpu_median({value}) FROM large")
    waiting = f"SELECT count(*) FROM pg_locks WHERE pid = {db.pid} AND NOT granted"
    try:
        wait_until(lambda: keeper.value(waiting), "the scan has reached the row")
        yield
    finally:
        keeper.close()
    query.finish()
    assert db.value("TABLE answer") == core_median(db, "large")


@pytest.mark.parametrize("direct_scan", ["on", "off"])
@pytest.mark.parametrize("work_mem", ["256MB", "1500kB", "256kB"])
def test_full_buffers_go_to_the_device_during_the_scan(server, rig, work_mem, direct_scan):
    settings = {"cpselect.work_mem": work_mem, "cpselect.direct_scan": direct_scan}
    db, panel = rig({**SMALL_CHUNKS, **settings, "cpselect.device": "gpu"})
    with paused_at(server, db, 290_000):
        assert panel.uploaded_bytes > 2_000_000 and panel.launches == 0
    run = db.last_run()
    assert run["device"] == "gpu" and (run["spilled_bytes"] > 0) == (work_mem != "256MB")
    assert 2_400_000 <= panel.uploaded_bytes < 2_404_000


@pytest.mark.parametrize("direct_scan", ["on", "off"])
def test_the_plan_pins_a_buffer_from_the_first_row(server, rig, direct_scan):
    db, panel = rig({**EAGER, "cpselect.pinned_mem": "2MB", "cpselect.direct_scan": direct_scan})
    db.run("SELECT gpu_median(1)")
    idle = panel.pinned_bytes
    with paused_at(server, db, 5_000):
        assert panel.pinned_bytes == idle + (256 << 10)


@pytest.mark.parametrize("work_mem", ["256MB", "1200kB"])
def test_several_lists_are_sent_ahead_at_once(rig, work_mem):
    db, panel = rig({**SMALL_CHUNKS, "cpselect.device": "gpu", "cpselect.work_mem": work_mem})
    query = "SELECT {}, {} FROM large GROUP BY i % 3 ORDER BY i % 3"
    ours = query.format("gpu_median(x)", "gpu_median(i)")
    assert db.rows(ours) == db.rows(query.format(MEDIAN.format("x"), MEDIAN.format("i")))
    # The integers went as 64 bits, which only keys that are sent ahead do.
    assert 4_000_000 < panel.uploaded_bytes < 4_820_000


def test_a_list_that_outgrows_the_device_is_sent_again(rig):
    db, panel = rig({**SMALL_CHUNKS, "cpselect.device": "gpu", "cpselect.gpu_mem": "2MB"})
    ours = "SELECT gpu_median(x) FROM large WHERE i + 0 = i"
    assert db.value(ours) == core_median(db, "large") and db.last_run()["device"] == "gpu"
    assert panel.uploaded_bytes > 3_300_000 and panel.peak_device_bytes <= 2 << 20


def test_auto_uses_a_gpu_only_where_it_should_win(rig):
    db, panel = rig({"cpselect.direct_scan": "off"}, ignore_races=1)
    query = "SELECT gpu_median(i) FROM (SELECT generate_series(1, {})::int8 i) numbers"

    def device(rows):
        assert db.value(query.format(rows)) == rows // 2
        assert db.last_run()["fallback_reason"] is None
        return db.last_run()["device"]

    # Pinning the buffers would cost more than selecting does.
    assert device(2_600_000) == "cpu" and panel.calls == 0
    db.run("SET LOCAL cpselect.device = gpu; " + query.format(2_200_000))
    assert device(2_600_000) == "gpu"
    assert device(2_000_000) == "cpu"

    # Most values would be copied out of the pinned buffers.
    db.set({"cpselect.pinned_mem": "2MB"})
    assert device(2_600_000) == "cpu"


def test_the_scan_goes_on_during_start_up(server, rig):
    settings = {"cpselect.gpu_min_rows": 299_000, "cpselect.direct_scan": "off"}
    db, panel = rig({**SMALL_CHUNKS, **settings}, slow_start=1)
    with paused_at(server, db, 50_000):
        wait_until(lambda: panel.context_tries == 1, "start-up has begun")
        assert panel.contexts == 0
        panel.slow_start = 0
    assert db.last_run()["device"] == "gpu" and panel.uploaded_bytes < 2_404_000


def test_start_up_can_be_canceled(server, rig):
    db, panel = rig({"cpselect.device": "gpu"}, slow_start=1)
    query = Background(db, QUERY)
    wait_until(lambda: panel.context_tries == 1, "start-up has begun")
    server.connect().run(f"SELECT pg_cancel_backend({db.pid})")
    with raises("57014"):
        query.finish()
    panel.slow_start = 0
    assert db.value(QUERY) == core_median(db) and panel.context_tries == 1


def test_listing_the_devices_can_be_canceled(rig):
    db, panel = rig({"statement_timeout": "200ms"}, slow_driver=1)
    for _ in range(2):
        with raises("57014"):
            db.run("SELECT * FROM cpselect_devices()")
    panel.slow_driver = 0
    db.run("RESET statement_timeout")
    assert db.rows("SELECT device FROM cpselect_devices() WHERE usable") == [("cpu",), ("gpu0",)]
    assert panel.contexts == panel.unmasked_starts == 0


def test_a_connection_can_be_ended_during_start_up(server, rig):
    db, panel = rig({"cpselect.device": "gpu"}, slow_start=1)
    other, pid = server.connect(), db.pid
    query = Background(db, QUERY)
    wait_until(lambda: panel.context_tries == 1, "start-up has begun")
    other.run(f"SELECT pg_terminate_backend({pid})")
    listed = f"SELECT count(*) FROM pg_stat_activity WHERE pid = {pid}"
    wait_until(lambda: other.value(listed) == 0, "it has left the server")
    panel.slow_start = 0
    with pytest.raises(Exception, match="terminat|closed"):
        query.finish()


@pytest.mark.parametrize(("trouble", "contexts"), [("busy_devices", 1), ("full_devices", 2)])
def test_one_device_does_not_disable_the_others(rig, trouble, contexts):
    db, panel = rig({"cpselect.device": "gpu"}, devices=4, **{trouble: 1})
    for _ in range(3):
        assert db.value(QUERY) == core_median(db)
    assert (panel.devices_used, panel.contexts, panel.context_tries) == (2, contexts, 2)
    usable = db.rows("SELECT usable FROM cpselect_devices() WHERE device = 'gpu0'")
    assert usable == [(trouble == "full_devices",)]


def test_a_device_that_was_being_opened_is_closed_with_the_others(server, rig):
    one_slot = {**EAGER, "cpselect.max_gpu_backends": 1}
    db, panel = rig(one_slot, devices=2)
    wait_until(lambda: db.run(QUERY) or db.last_run()["device"] == "gpu", "the slot is free")
    panel.full_devices = panel.slow_start = 1
    other, _ = rig(one_slot)
    state = f"SELECT state FROM pg_stat_activity WHERE pid = {db.pid}"

    def cancel_a_median():
        query = Background(db, "SELECT gpu_median(x) FROM large")
        wait_until(lambda: panel.context_tries == 2, "the second device is being opened")
        wait_until(lambda: other.value(state) == "active", "the query has begun")
        other.run(f"SELECT pg_sleep(0.2), pg_cancel_backend({db.pid})")
        with raises("57014"):
            query.finish()

    # Until the second device is open, no call is made that could find the first one lost.
    cancel_a_median()
    calls = panel.calls
    cancel_a_median()
    assert panel.calls == calls

    # The list waits for the second device, but does not add it to the session.
    panel.slow_start = 0
    db.run("SELECT * FROM cpselect_devices()")
    assert panel.contexts == 2
    panel.failure, panel.failing_call = ILLEGAL_ADDRESS, panel.calls + 1
    assert db.value(QUERY) == core_median(db)
    assert "illegal address" in db.last_run()["fallback_reason"] and panel.contexts == 0
    other.run(QUERY)
    assert other.last_run()["device"] == "gpu"


@pytest.mark.parametrize("failure", [214, 999], ids=["ECC error", "prohibited"])
def test_a_broken_device_is_passed_over(rig, failure):
    db, panel = rig({"cpselect.device": "gpu"}, devices=2, failing_call=2, failure=failure)
    assert db.value(QUERY) == core_median(db)
    assert panel.devices_used == 2


def test_under_the_default_a_fit_waits_for_no_device_and_keeps_no_slot(rig):
    one_slot = {"cpselect.max_gpu_backends": 1}
    db, panel = rig({**one_slot, "statement_timeout": "60s"}, slow_start=1, busy_devices=1)
    db.run("SELECT gpu_regr_lts(2 * i + i % 7, i) FROM generate_series(1, 1000000) i")
    assert db.last_run()["device"] == "cpu"

    # Start-up fails while the connection is idle.
    panel.slow_start = 0
    other, _ = rig({**one_slot, **EAGER})
    wait_until(lambda: other.run(QUERY) or other.last_run()["device"] == "gpu", "the slot is free")

    panel.busy_devices = 0
    db.set({"cpselect.max_gpu_backends": 2, "cpselect.device": "gpu"})
    assert db.value(QUERY) == core_median(db)


def test_keys_are_sent_ahead_past_a_full_device(server, rig):
    db, panel = rig({**SMALL_CHUNKS, "cpselect.device": "gpu"}, devices=3, full_devices=1)
    with paused_at(server, db, 290_000):
        assert panel.uploaded_bytes > 2_000_000 and panel.contexts == 2


def test_an_occupied_device_is_not_tried_or_logged_by_every_statement(server, rig):
    db, panel = rig(EAGER, busy_devices=1)
    logged = server.log.read_text().count("falls back")
    for _ in range(10):
        db.run(QUERY)
        assert "busy or unavailable" in db.last_run()["fallback_reason"]
    assert 2 <= panel.context_tries < 10
    assert server.log.read_text().count("falls back") == logged + 1


@pytest.mark.parametrize(
    "error", [SYSTEM_NOT_READY, MPS_NOT_READY, MPS_TOO_MANY_CLIENTS, MPS_TOO_MANY_CONNECTIONS]
)
def test_a_temporary_refusal_passes(rig, error):
    """CUDA's runtime would remember it, had it been the one to start the driver."""
    db, panel = rig(EAGER, driver_error=error)
    assert db.rows("SELECT device FROM cpselect_devices() WHERE usable") == [("cpu",)]
    assert db.value(QUERY) == core_median(db)
    assert "cuInit failed" in db.last_run()["fallback_reason"]
    panel.driver_error = 0
    assert db.value(QUERY) == core_median(db) and db.last_run()["device"] == "gpu"


@pytest.mark.parametrize(
    ("hardware", "entries"),
    [
        ({"driver_error": OLD_DRIVER}, 0),
        ({"driver_error": OLD_DRIVER, "driver_version": 11040}, 1),
        ({"old_devices": 1}, 1),
    ],
)
def test_a_gpu_that_cannot_be_used_is_logged_once(server, rig, hardware, entries):
    db, _ = rig(EAGER, **hardware)
    logged = server.log.read_text().count("falls back")
    for _ in range(3):
        db.run(QUERY)
    assert server.log.read_text().count("falls back") == logged + entries


def test_32_bit_types_travel_as_32_bits(rig):
    db, panel = rig({"cpselect.device": "gpu"})
    assert db.value("SELECT gpu_median(x::float4) FROM t") == core_median(db, column="x::float4")
    assert 80_000 <= panel.uploaded_bytes < 81_000


def test_only_a_superuser_sets_the_caps(server):
    db = server.connect()
    db.run("SET ROLE pg_monitor")
    for name in ("pinned_mem", "gpu_mem", "max_gpu_backends", "cuda_module"):
        with raises("42501"):
            db.run(f"SET cpselect.{name} = 1024")


def test_max_gpu_backends(rig):
    settings = {**EAGER, "cpselect.max_gpu_backends": 1}
    (first, _), (second, panel) = rig(settings), rig(settings)

    def gets_the_gpu(session):
        return (
            session.value(QUERY) == core_median(session) and session.last_run()["device"] == "gpu"
        )

    wait_until(lambda: gets_the_gpu(first), "earlier connections have ended")
    first.run("DISCARD ALL")
    assert not gets_the_gpu(second) and panel.contexts == 0
    assert "max_gpu_backends" in second.last_run()["fallback_reason"]
    first.run("SELECT pg_read_file('pg_stat_tmp/cpselect_gpu_slots')")
    with raises(NO_GPU, "max_gpu_backends"):
        second.run(f"SET LOCAL cpselect.device = gpu; {QUERY}")
    first.close()
    wait_until(lambda: gets_the_gpu(second), "the slot is free")


@pytest.mark.parametrize(
    ("settings", "hardware", "reason"),
    [
        ({"cpselect.cuda_module": "/no/such/module.so"}, {}, "could not load the CUDA module"),
        ({"cpselect.cuda_module": "libm.so.6"}, {}, "not of this version"),
        ({}, {"driver_error": OLD_DRIVER}, r"no NVIDIA driver is installed; CUDA 1\d.\d needs 5"),
        (
            {},
            {"driver_error": OLD_DRIVER, "driver_version": 11040},
            r"too old: it supports CUDA 11.4, and CUDA 1\d.\d needs 5",
        ),
        ({}, {"old_devices": 1}, "no kernel image|no code for sm_61"),
    ],
)
def test_an_unusable_gpu_says_why(rig, settings, hardware, reason):
    db, panel = rig({**EAGER, **settings}, **hardware)
    usable, why_not = db.rows("SELECT usable, reason FROM cpselect_devices()")[1]
    assert not usable and re.search(reason, why_not)
    assert db.value(QUERY) == core_median(db) and panel.contexts == 0
    assert re.search(reason, db.last_run()["fallback_reason"])
    with raises(NO_GPU, db.last_run()["fallback_reason"]):
        db.run(f"SET cpselect.device = gpu; {QUERY}")


def test_the_module_that_ships_loads_without_a_driver(server, interpreter_settings):
    db = server.connect()
    db.set({**EAGER, "cpselect.cuda_module": ""})
    assert db.value(QUERY) == core_median(db)
    run = db.last_run()
    assert run["device"] == "gpu" or "cudaGetDeviceCount failed" in run["fallback_reason"]
    db.close()


FAULT_CASES = {
    "one device": (QUERY, SMALL_CAPS, {}),
    "streaming over two": (
        "SELECT gpu_median(x) FROM large WHERE i <= 50000",
        {"cpselect.pinned_mem": "512kB"},
        {"devices": 2, "memory": 620_000},
    ),
    "sent ahead": (
        "SELECT gpu_median(x) FROM large WHERE i <= 34000",
        {**SMALL_CAPS, "cpselect.gpu_mem": "4MB"},
        {},
    ),
    "resident": (
        "SELECT gpu_median(x) FROM indexed",
        {**SMALL_CAPS, "cpselect.gpu_mem": "4MB", "enable_seqscan": "off"},
        {},
    ),
    "regression": (
        "SELECT round((gpu_regr_lts(i * i, i, 1)).intercept) FROM t WHERE i < 5",
        SMALL_CAPS,
        {},
    ),
}


@pytest.mark.parametrize("failure", [OUT_OF_MEMORY, ILLEGAL_ADDRESS])
@pytest.mark.parametrize("case", FAULT_CASES)
def test_every_cuda_call_may_fail(server, rig, case, failure):
    """Each call fails in one way under `auto`, and in the other under `gpu`."""
    query, caps, hardware = FAULT_CASES[case]
    settings = {**caps, **EAGER}
    db, healthy = rig(settings, **hardware)
    expected = db.value(f"SET LOCAL cpselect.device = cpu; {query}")
    assert db.value(query) == expected and db.last_run()["device"] == "gpu"
    assert ("Column Index" in db.plan(query)) == (case == "resident")
    db.close()

    for call in range(1, healthy.calls + 1):
        # Its many pieces repeat the same calls, so there the two faults take turns.
        if case == "streaming over two" and call // 2 % 2 == (failure == OUT_OF_MEMORY):
            continue
        device = "auto" if call % 2 == (failure == OUT_OF_MEMORY) else "gpu"
        settings["cpselect.device"] = device
        db, panel = rig(settings, **hardware, failing_call=call, failure=failure, ignore_races=1)
        logged = server.log.stat().st_size
        try:
            assert db.value(query) == expected
            if db.last_run()["device"] == "gpu" and hardware.get("devices") == 2:
                # A device that does not open is passed over, and after a lack of memory tried again.
                at_opening = panel.context_tries > 2 or re.search(
                    "DeviceCount|SetDevice", panel.failed_call.decode()
                )
                retried = failure == OUT_OF_MEMORY and at_opening
                assert panel.devices_used in (1, 2) or retried, (call, panel.failed_call)
                db.close()
                continue
            assert device == "auto" and db.last_run()["device"] == "cpu", (call, panel.failed_call)
            cause = db.last_run()["fallback_reason"]
        except db.connection.Error as error:
            assert device == "gpu" and error.pgcode == NO_GPU
            cause = error.diag.message_detail
        with server.log.open() as log:
            log.seek(logged)
            assert log.read().count(cause.rstrip(".")) == 1

        # Calls that CUB makes are reported under the name of its own.
        assert panel.failed_call.decode() in cause or "cub::DeviceRadixSort" in cause, call
        assert panel.device_bytes == 0, (call, cause)
        assert panel.contexts == 0 or failure == OUT_OF_MEMORY
        assert panel.pinned_bytes <= (0 if failure == ILLEGAL_ADDRESS else healthy.pinned_bytes)

        # A failure in CUB's first call is for good, and gives up the context.
        recovered = failure == OUT_OF_MEMORY and not ("cub::" in cause and panel.contexts == 0)
        if not recovered or call % 8 == 0:
            db.set({"cpselect.device": "auto"})
            assert db.value(query) == expected

            assert (db.last_run()["device"] == "gpu") == recovered, (call, cause, db.last_run())
            assert panel.pinned_bytes == healthy.pinned_bytes * recovered
        db.close()


def test_a_fault_is_logged_once_for_many_groups(server, rig):
    db, _ = rig(EAGER, failing_call=30, failure=OUT_OF_MEMORY)
    logged = server.log.read_text().count("falls back")
    assert len(db.rows("SELECT gpu_median(x) FROM t GROUP BY g")) == 10
    assert server.log.read_text().count("falls back") == logged + 1


@pytest.mark.parametrize("how", ["pg_cancel_backend", "statement_timeout", "pg_terminate_backend"])
def test_interrupts_reach_a_wait_for_the_gpu(server, rig, how):
    db, panel = rig({**SMALL_CAPS, "cpselect.device": "gpu"}, stalled=1)
    query = Background(
        db, "SET LOCAL statement_timeout = 1000; " * (how == "statement_timeout") + QUERY
    )
    wait_until(lambda: panel.launches > 0, "work is queued")
    if how != "statement_timeout":
        server.connect().run(f"SELECT {how}({db.pid})")
    with pytest.raises(Exception, match="cancel|terminat|closed"):
        query.finish()
    if how != "pg_terminate_backend":
        panel.stalled = 0
        assert db.value("SELECT gpu_median(-x) FROM t") == core_median(db, column="-x")


def test_kernels_spill_no_registers(cuda_settings):
    reports = "".join(path.read_text() for path in (ROOT / "build/cuda").glob("*.ptxas"))
    spills = re.findall(r"(\d+) bytes spill stores, (\d+) bytes spill loads", reports)
    assert "pass_kernel" in reports and set(spills) == {("0", "0")}


def test_32_clients_with_cancels(server):
    db = server.connect()
    db.run(Path(__file__).with_name("load.sql").read_text())
    script = server.directory / "load.pgbench"
    script.write_text("\\set q random(1, 16)\n\\set c random(1, 5)\nSELECT attempt(:q, :c = 1);")
    canceled = set()
    with ThreadPoolExecutor() as pool:
        options = ["-n", "-c", 32, "-j", 2, "-t", 40, "--random-seed=1", "-f", script]
        bench = pool.submit(server.tool, "pgbench", *options)
        while not bench.done():
            waiting = set(db.rows("SELECT pid, objid FROM pg_locks WHERE locktype = 'advisory'"))
            for pid, _ in waiting - canceled:
                db.run(f"SELECT pg_cancel_backend({pid})")
            canceled |= waiting
            time.sleep(0.02)
    assert "processed: 1280/1280" in bench.result() and len(canceled) > 100

    clients = db.rows(
        """SELECT bool_and(same), bool_or(on_gpu), array_agg(used_bytes ORDER BY round)
        FROM outcomes GROUP BY pid"""
    )
    assert all(same for same, _, _ in clients)
    assert 0 < sum(bool(on_gpu) for _, on_gpu, _ in clients) < 32
    assert max(min(used[-5:]) - max(used[15:25]) for _, _, used in clients) < 64 * 1024
