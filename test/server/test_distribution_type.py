"""The bytes and the text of cpselect_distribution."""

import io
import math
import random
import struct
import sys
from collections import Counter
from decimal import Decimal

import psycopg2
import pytest
from helpers import raises

from scripts.cluster import ROOT

SEND = "SELECT cpselect_distribution_send(%s)"
MOST = 2**63 - 1
EDGES = [0.0, -0.0, 5e-324, sys.float_info.min, sys.float_info.max, 1e15 - 1, 1e15, 1e-22, 1e-23]
EDGES += [-x for x in EDGES] + [math.inf, -math.inf, math.nan, 0.1 + 0.2, 2.0**53, 99999999999999.9]
KINDS = [
    lambda r: float(r.randint(-300, 300)),
    lambda r: r.randint(-99999, 99999) / 100,
    lambda r: float(f"{r.lognormvariate(0, 12):.3g}"),
    lambda r: r.gauss(0, 1),
    lambda r: struct.unpack("d", r.randbytes(8))[0],
    lambda r: r.choice(EDGES),
]


def key_of(value):
    bits = 0x7FF8 << 48 if math.isnan(value) else struct.unpack("<q", struct.pack("<d", value))[0]
    return bits ^ MOST if bits < 0 else bits


def value_of(key):
    return struct.unpack("<d", struct.pack("<q", key ^ MOST if key < 0 else key))[0]


def varint(number):
    return bytes([number]) if number < 128 else bytes([number % 128 + 128]) + varint(number >> 7)


def packed(numbers):
    width = max(numbers, default=0).bit_length()
    bits = sum(number << width * i for i, number in enumerate(numbers))
    return width, bits.to_bytes((width * len(numbers) + 7) // 8, "little")


def codes_of(keys):
    decimals = [abs(Decimal(repr(value_of(key)))).normalize() for key in keys]
    if decimals[0].is_finite():
        scale = max(0, *(-number.as_tuple().exponent for number in decimals))
        digits = [int(number.scaleb(scale)) for number in decimals]
        if scale <= 22 and max(digits) < 10**15:
            return scale, [~d if key < 0 else d for d, key in zip(digits, keys, strict=True)]
    return 255, keys


def block(scale, codes, counts):
    gap_bits, gaps = packed([b - a - 1 for a, b in zip(codes, codes[1:], strict=False)])
    count_bits, repeats = packed([count - 1 for count in counts])
    first = varint(2 * codes[0] if codes[0] >= 0 else -2 * codes[0] - 1)
    return bytes([len(codes), scale, gap_bits, count_bits]) + first + gaps + repeats


def encode(counts):
    """The format as the manual has it, from the counts of keys."""
    blocks = []
    for key in sorted(counts):
        finite = math.isfinite(value_of(key))
        if not blocks or len(blocks[-1]) == 128 or finite != math.isfinite(value_of(blocks[-1][0])):
            blocks.append([])
        blocks[-1].append(key)
    body = b"".join(block(*codes_of(keys), [counts[key] for key in keys]) for keys in blocks)
    return b"\1" + varint(sum(counts.values())) + body


def draw(r):
    kinds = r.sample(KINDS, r.choice([1, 1, 2]))
    most = r.choice([1, 3, 1000, 2**52])
    size = r.choice([1, 2, 9, 127, 128, 129, 300])
    return [(r.choice(kinds)(r), r.randint(1, most)) for _ in range(size)]


def text_of(entries):
    return "{" + ",".join(f"{value!r}:{count}" for value, count in entries) + "}"


def counts_of(entries):
    counts = Counter()
    for value, count in entries:
        counts[key_of(value)] += count
    return counts


def receive(db, data):
    """Returns the text of a value that came in binary."""
    db.run("CREATE TEMP TABLE IF NOT EXISTS received (d cpselect_distribution)")
    row = struct.pack(">iihi", 0, 0, 1, len(data)) + data + b"\xff\xff"
    with db.connection.cursor() as cursor:
        cursor.copy_expert(
            "COPY received FROM STDIN BINARY", io.BytesIO(b"PGCOPY\n\xff\r\n\0" + row)
        )
    return db.value("DELETE FROM received RETURNING d")


def test_the_bytes_are_as_the_manual_says_and_both_forms_round_trip(db):
    r = random.Random(25)
    db.set({"extra_float_digits": -15})
    for _ in range(400):
        entries = draw(r)
        expected = encode(counts_of(entries))
        assert bytes(db.value(SEND, text_of(entries))) == expected, entries
        assert bytes(db.value(SEND, receive(db, expected))) == expected, entries


def test_a_stored_sample_opens(db):
    samples = (ROOT / "test/server/distribution_format_1.txt").read_text().splitlines()
    assert len(samples) == 5
    for data, text in map(str.split, samples):
        assert receive(db, bytes.fromhex(data)) == text
        assert db.value(SEND, text).hex() == data


def test_text(db):
    given = " { 3 , 1:2,-0, 0 : 1,nan,-inf,5e-324,3,1.7976931348623157e308,-NaN } "
    assert db.value("SELECT %s::cpselect_distribution", given) == (
        "{-Infinity,-0,0,5e-324,1:2,3:2,1.7976931348623157e+308,NaN:2}"
    )


@pytest.mark.parametrize(
    ("sqlstate", "texts"),
    [
        ("22P02", ["", "1", "{}", "{1", "{1,}", "{1:}", "{1:0}", "{1:-1}", "{1:1.5}", "{:1}"]),
        (
            "22P02",
            ["{1}x", "{1 2}", "{one}", "{1:2:3}", "{NULL}", "{" + "1" * 2000 + "}", "é" * 99],
        ),
        ("22003", ["{1e999}", f"{{1:{MOST + 1}}}", f"{{1:{MOST},2}}"]),
    ],
)
def test_bad_text(db, sqlstate, texts):
    for text in texts:
        with raises(sqlstate):
            db.run("SELECT %s::cpselect_distribution", text)
        if int(db.value("SHOW server_version_num")) >= 160000:
            assert not db.value("SELECT pg_input_is_valid(%s, 'cpselect_distribution')", text)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "ends too early"),
        (b"\2\1" + block(0, [1], [1]), "has format 2"),
        (b"\1\0", "out of range"),
        (b"\1" + varint(2**63), "out of range"),
        (b"\1\x81\0" + block(0, [1], [1]), "too long"),
        (b"\1" + b"\xff" * 11, "too long"),
        (b"\1" + varint(MOST) + block(0, [1], [1]), "ends too early"),
        (b"\1\1" + block(0, [1], [2]), "counts exceed"),
        (b"\1\1" + block(0, [1], [1]) + b"\0", "goes on"),
        (b"\1\1" + block(23, [1], [1]), "header of a block"),
        (b"\1\1" + block(1, [10], [1]), "shortest form"),
        (b"\1\1" + block(255, [key_of(1.0)], [1]), "shortest form"),
        (b"\1\1" + block(255, [key_of(math.nan) + 1], [1]), "NaN"),
        (b"\1\2" + block(0, [1], [1]) + block(0, [2], [1]), "wrong place"),
        (b"\1\2" + block(255, [key_of(1.0), key_of(math.inf)], [1, 1]), "wrong place"),
        (b"\1\2" + block(255, [key_of(math.inf)], [1]) + block(0, [2], [1]), "do not ascend"),
    ],
    ids=lambda item: item if isinstance(item, str) else "",
)
def test_bad_bytes(db, data, message):
    with raises("22P03", message):
        receive(db, data)


def mutate(r, data, alphabet):
    data = bytearray(data)
    for _ in range(r.choice([1, 1, 1, 2, 5])):
        at = r.randrange(min(len(data), r.choice([12, 10**6])) + 1)
        data[at : at + r.choice([0, 1, 1, 1, 9])] = r.choices(alphabet, k=r.choice([0, 1, 1, 1]))
    return bytes(data)


def test_fuzzed_bytes_are_refused_or_are_the_one_form_of_their_values(db):
    r = random.Random(26)
    seeds = [encode(counts_of(draw(r))) for _ in range(60)]
    outcomes = Counter()
    for _ in range(3000):
        data = mutate(r, r.choice(seeds), range(256))
        try:
            text = receive(db, data)
        except psycopg2.Error as error:
            outcomes[error.pgcode] += 1
        else:
            outcomes["accepted"] += 1
            assert bytes(db.value(SEND, text)) == data
    assert set(outcomes) == {"accepted", "22P03"}


def test_fuzzed_text_is_refused_or_read_as_python_reads_it(db):
    r = random.Random(27)
    outcomes = Counter()
    for _ in range(3000):
        text = mutate(r, text_of(draw(r)[:5]).encode(), b'{}:, -+.e0123456789naif\t\\"').decode()
        try:
            data = bytes(db.value(SEND, text))
        except psycopg2.Error as error:
            outcomes[error.pgcode] += 1
        else:
            outcomes["accepted"] += 1
            items = [f"{item}:1".split(":") for item in text.strip()[1:-1].split(",")]
            assert data == encode(counts_of((float(item[0]), int(item[1])) for item in items))
    assert set(outcomes) == {"accepted", "22P02", "22003"}


def test_sizes(db):
    size = "SELECT pg_column_size(gpu_distribution({})) FROM generate_series(1, {}) i"
    assert db.value(size.format("hashint4(i) % 100", 100_000)) < 300
    for rows in (100, 10_000):
        assert db.value(size.format("sin(i) * exp(hashint4(i) % 700)", rows)) <= 8 * rows


def test_equality_indexes_toast_and_dumps(db, server):
    db.run(
        """CREATE TABLE t AS SELECT g, gpu_distribution(sqrt(i)) AS d
        FROM generate_series(1, 6) g, generate_series(1, 1 + g % 3 * 5000) i GROUP BY g;
        CREATE INDEX ON t USING hash (d)"""
    )
    assert db.value(
        "SELECT pg_relation_size(reltoastrelid) FROM pg_class WHERE oid = 't'::regclass"
    )
    assert db.rows("SELECT DISTINCT cpselect_count(d) FROM t ORDER BY 1") == [
        (1,),
        (5001,),
        (10001,),
    ]
    assert db.value("SELECT count(DISTINCT d) FROM t") == 3
    for method in ("hashjoin", "mergejoin", "nestloop"):
        db.set({f"enable_{name}": name == method for name in ("hashjoin", "mergejoin", "nestloop")})
        assert db.value("SELECT count(*) FROM t a JOIN t b USING (d)") == 12
    assert db.value("SELECT count(*) FROM t WHERE d <> '{1}'") == 4
    assert db.rows(
        "SELECT amvalidate(oid) FROM pg_opclass WHERE opcname = 'cpselect_distribution_ops'"
    ) == [(True,), (True,)]

    before = db.rows("SELECT g, cpselect_distribution_send(d)::text FROM t ORDER BY g")
    server.tool("pg_dump", "-t", "scratch.t", "-f", "distributions.sql", "postgres")
    db.run("DROP TABLE t")
    server.tool("psql", "-X", "-v", "ON_ERROR_STOP=1", "-f", "distributions.sql", "postgres")
    assert db.rows("SELECT g, cpselect_distribution_send(d)::text FROM t ORDER BY g") == before
