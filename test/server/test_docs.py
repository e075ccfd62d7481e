"""The manual's SQL runs, and a statement followed by "-- value" gives that value."""

import hashlib
import json
import re

import pytest

from scripts.cluster import ROOT, cluster

PAGES = [
    path for path in [ROOT / "README.md", *ROOT.glob("docs/*.md")] if "```sql" in path.read_text()
]
RELEASED = {
    "cpselect--1.0.0.sql": "2637f8fb58fb2b4c0338c657f3e03e2371fcc8a176739e361b17ea2a1c9b70cf",
    "cpselect--1.0.0--1.1.0.sql": "04e810d1e613b196ddc8ecf326f9662818bf6f24210d25d822acee0b3475de7a",
}


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_examples(installed, page):
    script = "".join(re.findall(r"```sql\n(.*?)```", page.read_text(), re.DOTALL))
    if "postgres_fdw" in script and not (installed.libdir / "postgres_fdw.so").exists():
        pytest.skip("this server has no postgres_fdw")
    extensions = () if "CREATE EXTENSION cpselect" in script else ("cpselect",)
    with cluster(installed, {"session_preload_libraries": "cpselect"}, extensions) as server:
        db = server.connect()
        if "postgres_fdw" in script:
            # The shard is another database of the same private cluster.
            db.run("CREATE DATABASE east")
            server.connect("east").run(
                "CREATE EXTENSION cpselect; CREATE TABLE events_2024 (day date, ms float8)"
            )
            script = script.replace(
                "'east.example.com', dbname 'postgres'", f"'{server.directory}', dbname 'east'"
            )
            assert "example.com" not in script
        for statement, expected in re.findall(r"(.*?);(?: -- ([^\n]*))?\n", script, re.DOTALL):
            if expected:
                assert db.value(f"SELECT ({statement})::text") == expected, statement
            else:
                db.run(statement)


def test_the_settings_for_a_role_need_no_load(installed):
    page = (ROOT / "docs/production.md").read_text().split("## Monitoring")[0]
    query = "SELECT percentile_cont(0.5) WITHIN GROUP (ORDER BY ms) FROM requests"
    with cluster(installed) as server:
        owner = server.connect()
        for statement in "".join(re.findall(r"```sql\n(.*?)```", page, re.DOTALL)).split(";\n")[
            :-1
        ]:
            owner.run(statement)
        assert server.connect(user="dashboards").plan(query).count("Column Index") == 2
        assert "cpselect" not in server.connect().plan(query)


def test_released_scripts_never_change():
    current = json.loads((ROOT / "META.json").read_text())["version"]
    scripts = {path.name for path in (ROOT / "sql/install").iterdir()}
    assert {name for name in scripts if not name.endswith(f"--{current}.sql")} <= set(RELEASED)
    for name, digest in RELEASED.items():
        assert hashlib.sha256((ROOT / "sql/install" / name).read_bytes()).hexdigest() == digest


def test_the_versions_agree(db):
    meta = json.loads((ROOT / "META.json").read_text())
    version = db.value("SELECT extversion FROM pg_extension WHERE extname = 'cpselect'")
    assert version == meta["version"] == meta["provides"]["cpselect"]["version"]
    assert (ROOT / meta["provides"]["cpselect"]["file"]).exists()
