-- Tables with a good b-tree for every selective query.  psql -v rows=1000000 -f schema.sql
SET timezone = 'UTC';
SET max_parallel_workers_per_gather = 0;

-- The 30 days of June 2025, in time order. `due` is a permutation; a few tenants have most of the rows.
CREATE TABLE events AS
SELECT i AS id, timestamptz '2025-06-01' + (i - 1) * (interval '720 hours' / :rows) AS at,
       (i * 7919::bigint % :rows)::int AS due, md5((i % 5000)::text)::uuid AS account,
       1 + floor(200 * ((hashint4(i) & 65535) / 65536.0::float8) ^ 3)::int AS tenant, site,
       ('{gateway,search,checkout,catalog,auth,billing,media,profile,mailer,export,admin,legacy}'::text[])[1 + site] AS site_name,
       (i > :rows / 2)::int AS divisor, (hashint4(-i) & 1048575)::float8 / 1024 AS ms, repeat('x', 40) AS note
FROM (SELECT i, abs(hashint8(i * 3::bigint) % 12) AS site FROM generate_series(1, :rows) i) s;
ALTER TABLE events ADD PRIMARY KEY (id);
CREATE INDEX ON events (at);
CREATE INDEX ON events (due);
CREATE INDEX ON events (account);
CREATE INDEX ON events (tenant, at);

CREATE TABLE accounts AS SELECT md5(i::text)::uuid AS id, i / 10 AS team FROM generate_series(0, 4999) i;
ALTER TABLE accounts ADD PRIMARY KEY (id);
CREATE INDEX ON accounts (team);

-- No column index.
CREATE TABLE bare AS SELECT due, ms, note FROM events;
CREATE INDEX ON bare (due);

-- changes.sql changes these two, once the statements are prepared.
CREATE TABLE updated AS SELECT id, at, ms, 0 AS seen FROM events;
CREATE INDEX ON updated (at);
CREATE TABLE grown AS SELECT at, tenant, site, ms, note FROM events;
CREATE INDEX ON grown (at);
CREATE INDEX ON grown (tenant, at);

-- The statistics say that 5% of the tickets are open, and 100 are.
CREATE TABLE tickets AS SELECT id, ms, CASE WHEN id % 20 = 0 THEN 'open' ELSE 'done' END AS status FROM events;
CREATE INDEX ON tickets (status);
ANALYZE tickets;
UPDATE tickets SET status = 'done' WHERE status = 'open' AND id > 2000;

CREATE TABLE ten AS SELECT id, site, ms FROM events WHERE id <= 10;
CREATE TABLE thousand AS SELECT id, site, ms FROM events WHERE id <= 1000;
CREATE INDEX ON ten (id);
CREATE INDEX ON thousand (id);

CREATE TABLE wide AS
SELECT md5(id::text) AS name, nullif(id % 5, 0) AS code, repeat('ab', id % 20) AS remark,
       CASE WHEN id % 3 > 0 THEN 'tag' END AS tag, events.*
FROM events;

CREATE TABLE parts (at timestamptz, site int, ms float8) PARTITION BY RANGE (at);
DO $$ BEGIN FOR k IN 0..999 LOOP EXECUTE format('CREATE TABLE part_%s PARTITION OF parts FOR VALUES FROM (%L) TO (%L)', k,
  timestamptz '2020-01-01' + k * interval '24 h', timestamptz '2020-01-02' + k * interval '24 h'); END LOOP; END $$;
INSERT INTO parts SELECT timestamptz '2020-01-01' + (id - 1) * (interval '24000 hours' / :rows), site, ms FROM events;
CREATE INDEX ON parts (at);

CREATE FUNCTION bare_median_after(int) RETURNS float8 LANGUAGE sql STABLE
  AS 'SELECT percentile_cont(0.5) WITHIN GROUP (ORDER BY ms) FROM bare WHERE due > $1';
CREATE FUNCTION median_after(int) RETURNS float8 LANGUAGE sql STABLE
  AS 'SELECT percentile_cont(0.5) WITHIN GROUP (ORDER BY ms) FROM events WHERE due > $1';
CREATE FUNCTION median_between(timestamptz, timestamptz) RETURNS float8 LANGUAGE plpgsql STABLE
  AS 'BEGIN RETURN (SELECT percentile_cont(0.5) WITHIN GROUP (ORDER BY ms) FROM events WHERE at >= $1 AND at < $2); END';

VACUUM ANALYZE events, accounts, bare, updated, grown, ten, thousand, wide, parts;
