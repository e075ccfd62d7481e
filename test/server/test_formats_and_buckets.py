"""The kernels of to_char and width_bucket."""

import pytest
from kernel_helpers import Kernels
from oracle import as_keys

PATTERNS = """A.D. A.M. AD AM B.C. CC DAY DDD DD Dy D FF1 FF6 FXDD HH24 HH12 HH IDDD ID IW IYYY J MI MM
    Month TMMon MS OF P.M. PM Q RM SSSSS SS TZH TZM TZ US WW W Y,YYY YY DDth""".split()  # noqa: SIM905
FORMATS = ["", "YYYY-MM", "YYYY-MM-DD HH24:MI", '"week" IW', "Day " * 20, "FMMonth HH" * 6]


@pytest.mark.parametrize("zone", ["UTC", "America/St_Johns", "Australia/Lord_Howe"])
@pytest.mark.parametrize("kind", ["timestamp", "timestamptz"])
def test_to_char(db, kind, zone):
    kernels = Kernels(db)
    db.run(f"SET timezone = '{zone}'")
    near = kernels.create(
        ["near"],
        f"""SELECT row_number() OVER ()::int AS id, (start + i * step)::{kind} AS a
        FROM unnest('{{2021-11-06 22:00+00, 2021-04-03 12:00+00}}'::timestamptz[]) start,
            unnest('{{0.31 s, 7 min 1 s, 512 h}}'::interval[]) step, generate_series(0, 70) i""",
    )
    formats = [*PATTERNS, *map(str.lower, PATTERNS), *FORMATS]
    for table in (near, kernels.edges(kind)):
        kernels.check(table, [f"to_char(a, '{f}')" for f in formats], [as_keys])


@pytest.mark.parametrize("kind", ["float8", "numeric"])
def test_width_bucket(db, kind):
    kernels = Kernels(db)
    borders = kernels.create(
        ["borders"],
        f"""SELECT row_number() OVER ()::int AS id, (i / 10.0 + nudge)::{kind} AS a
        FROM generate_series(-35, 35) i, unnest('{{0, 1e-16, -1e-16, 1e-7, -1e-4}}'::numeric[]) nudge""",
    )
    ranges = ["0, 3, 30", "3, -3, 7", "-0.3, 0.9, 12", "0, 1, 2147483646", "-1e300, 1e300, 5"]
    buckets = [f"width_bucket(a, {bounds})" for bounds in ranges]
    assert not kernels.check(borders, buckets, [as_keys])
    buckets += ["width_bucket(a, 0, 1, 0)", "width_bucket(a, 0, 1, 2147483647)"]
    assert kernels.check(kernels.edges(kind), buckets, [as_keys]) >= {"2201G", "22003"}
    pairs = ["width_bucket(a, b, 1, 10)", "width_bucket(2.5, a, b, 3)"]
    assert "2201G" in kernels.check(kernels.edges(kind, kind), pairs, [as_keys])


@pytest.mark.parametrize("kind", ["int2", "int4", "int8", "float8", "numeric", "timestamptz"])
def test_width_bucket_by_thresholds(db, kind):
    kernels = Kernels(db)
    table, unsorted = kernels.edges(kind), ", ".join(kernels.constants(kind))
    arrays = [f"ARRAY[{unsorted}]", f"ARRAY(SELECT unnest(ARRAY[{unsorted}]) ORDER BY 1)", "'{}'"]
    assert not kernels.check(table, [f"width_bucket(a, {array})" for array in arrays])
    bad = [f"width_bucket(a, ARRAY[{items}])" for items in (f"{unsorted}, NULL", f"[{unsorted}]")]
    assert kernels.check(table, bad, [as_keys]) == {"22004", "2202E"}
