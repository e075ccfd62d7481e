-- Model-written after the shapes of public dashboards and applications. The data is generated.
-- A request log of 30 days (January 2025, UTC), in arrival order.  psql -v rows=500000 -f schema.sql
SET timezone = 'UTC';
SET max_parallel_workers_per_gather = 0;
DROP TABLE IF EXISTS requests, users, services CASCADE;
SELECT setseed(0.42);

CREATE TABLE services (name text PRIMARY KEY, team text, tier smallint NOT NULL);
INSERT INTO services
SELECT name, CASE WHEN n < 12 THEN 'team-' || n % 4 END, 1 + n % 3
FROM unnest('{gateway,search,checkout,catalog,auth,billing,media,profile,mailer,export,admin,legacy}'::text[]) WITH ORDINALITY s(name, n);

CREATE TABLE users (id uuid PRIMARY KEY, signed_up_at timestamptz NOT NULL, country text NOT NULL, active boolean NOT NULL);
INSERT INTO users
SELECT md5('u' || i)::uuid, timestamptz '2024-07-01' + random() * interval '180 days',
       ('{US,DE,IN,BR,GB,FR,JP,AU}'::text[])[1 + floor(8 * random() ^ 2)], random() < 0.9
FROM generate_series(0, :rows / 25) i;

CREATE TABLE requests (
  id bigint PRIMARY KEY,
  started_at timestamptz NOT NULL,
  finished_at timestamptz,
  tenant_id int NOT NULL,
  service text NOT NULL,
  route text NOT NULL,
  user_id uuid NOT NULL,
  status smallint NOT NULL,
  duration_ms int,
  amount numeric(12,2),
  score float8,
  cached boolean NOT NULL,
  attrs jsonb NOT NULL
);
INSERT INTO requests
SELECT i, t, CASE WHEN done THEN t + ms * interval '1 ms' END,
       1 + floor(20 * random() ^ 4),
       ('{gateway,search,checkout,catalog,auth,billing,media,profile,mailer,export,admin,legacy}'::text[])[1 + floor(12 * random() ^ 2)],
       '/api/v1/resource' || floor(60 * random() ^ 2),
       md5('u' || floor(:rows / 25 * random() ^ 2))::uuid,
       CASE WHEN s < 0.9 THEN 200 WHEN s < 0.94 THEN 404 WHEN s < 0.96 THEN 429 WHEN s < 0.99 THEN 500 ELSE 504 END,
       CASE WHEN done THEN ms END,
       CASE WHEN random() < 0.85 THEN exp(1 + 5 * random()) END,
       100 * (random() + random() + random()) / 3,
       random() < 0.3,
       jsonb_build_object('region', 'r' || floor(5 * random()), 'model', 'm' || floor(8 * random() ^ 2), 'ok', s < 0.9, 'tokens', floor(4000 * random() ^ 3))
         || CASE WHEN random() < 0.8 THEN jsonb_build_object('db_ms', round((ms * random())::numeric, 2)) ELSE '{}' END
FROM (SELECT i, timestamptz '2025-01-01' + (i - random()) / :rows * interval '720 hours' AS t,
             exp(4.5 + 1.2 * sqrt(-2 * ln(1 - random())) * cos(2 * pi() * random())) AS ms,
             random() < 0.98 AS done, random() AS s
      FROM generate_series(1, :rows) i) g;
CREATE INDEX ON requests (started_at);
CREATE INDEX ON requests (tenant_id, started_at);
CREATE INDEX ON requests (user_id);
VACUUM ANALYZE services, users, requests;
