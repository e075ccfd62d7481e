-- Model-written after the shape of a whole dashboard: a star schema of the flights of 2013.
-- psql -v rows=1400000 -f samples.sql -f schema.sql
-- The delay, the distance, the hour and the weather come from samples.sql; the other columns are generated.
SET timezone = 'UTC';
SET max_parallel_workers_per_gather = 0;
SELECT setseed(0.42);
CREATE TABLE carriers (id int PRIMARY KEY, name text NOT NULL UNIQUE, alliance text NOT NULL, low_cost boolean NOT NULL);
INSERT INTO carriers SELECT i, 'Carrier ' || chr(64 + i), (ARRAY['North','Globe','Sun','None'])[1 + i % 4], i % 3 = 0 FROM generate_series(1, 16) i;
CREATE TABLE airports (code varchar(3) PRIMARY KEY, n int UNIQUE, name text, region text, tz text);
INSERT INTO airports SELECT CASE i WHEN 1 THEN 'JFK' WHEN 2 THEN 'EWR' WHEN 3 THEN 'LGA' ELSE 'A' || chr(65 + i / 26) || chr(65 + i % 26) END,
  i, 'Airport ' || i, (ARRAY['East','South','Midwest','Mountain','West'])[1 + i % 5],
  (ARRAY['America/New_York','America/Chicago','America/Chicago','America/Denver','America/Los_Angeles'])[1 + i % 5] FROM generate_series(1, 100) i;
CREATE TABLE flights (id bigint NOT NULL, dep_at timestamptz NOT NULL, carrier_id int NOT NULL, origin varchar(3) NOT NULL,
  dest varchar(3) NOT NULL, tailnum text NOT NULL, delay int, distance int NOT NULL, fare numeric(8,2), cancelled boolean NOT NULL, booking_ref text);
INSERT INTO flights
SELECT row_number() OVER (ORDER BY dep_at), dep_at, carrier_id, codes[o], codes[d], 'N' || tail,
       CASE WHEN NOT cancelled THEN delay END, distance, fare, cancelled, md5(dep_at::text || tail)
FROM (SELECT timestamptz '2013-01-01 00:00Z' + floor(random() * 365) * interval '24 h' + (floor(hour) * 3600 + floor(random() * 3600)) * interval '1 s' AS dep_at,
        1 + floor(16 * random() ^ 1.6)::int AS carrier_id, 1 + floor(100 * random() ^ 3)::int AS o, 1 + floor(100 * random() ^ 2)::int AS d,
        1000 + floor(random() * 4000)::int AS tail, delay, distance, 40 + distance * (0.08 + random() * 0.15) AS fare, random() < 0.015 AS cancelled
      FROM generate_series(1, 1 + (:rows - 1) / (SELECT count(*) FROM flight_sample)) c,
           (SELECT * FROM flight_sample ORDER BY random()) shuffled
      LIMIT :rows) s,
     (SELECT array_agg(code ORDER BY n) codes FROM airports) a
ORDER BY dep_at;
ALTER TABLE flights ADD PRIMARY KEY (id), ADD FOREIGN KEY (carrier_id) REFERENCES carriers,
  ADD FOREIGN KEY (origin) REFERENCES airports, ADD FOREIGN KEY (dest) REFERENCES airports;
CREATE INDEX ON flights (dep_at);
CREATE VIEW v_flown AS SELECT *, dep_at::date AS dep_date, delay > 15 AS late FROM flights WHERE NOT cancelled;
CREATE VIEW v_wide AS SELECT f.*, c.name AS carrier, c.alliance, o.region AS origin_region, d.region AS dest_region
  FROM flights f LEFT JOIN carriers c ON c.id = f.carrier_id LEFT JOIN airports o ON o.code = f.origin LEFT JOIN airports d ON d.code = f.dest;
VACUUM ANALYZE weather, carriers, airports, flights;
