-- Model-written after the mix of percentile queries in public applications. The data is generated.
-- A hosted build service: 120 days of runs and their jobs, ending on 2025-07-01.  psql -v rows=1000000 -f schema.sql
-- Every value is a hash of the row's number, so the data does not depend on a seed, a plan or a version.
SET timezone = 'UTC';
SET max_parallel_workers_per_gather = 0;
SET client_min_messages = warning;
DROP TABLE IF EXISTS jobs, runs, runners, repositories, organizations CASCADE;
DROP TYPE IF EXISTS job_status;

-- Uniform in (0, 1); roughly standard normal; an element of a list, the first ones the more often the greater the skew.
CREATE OR REPLACE FUNCTION pg_temp.u(i bigint, salt int) RETURNS float8 LANGUAGE sql IMMUTABLE
  AS 'SELECT ((hashint8extended(i, salt) & 1099511627775)::float8 + 0.5) / 1099511627776::float8';
CREATE OR REPLACE FUNCTION pg_temp.z(i bigint, salt int) RETURNS float8 LANGUAGE sql IMMUTABLE
  AS 'SELECT sqrt(-2 * ln(pg_temp.u(i, salt))) * cos(2 * pi() * pg_temp.u(i, salt + 1000))';
CREATE OR REPLACE FUNCTION pg_temp.pick(list text[], i bigint, salt int, skew float8) RETURNS text LANGUAGE sql IMMUTABLE
  AS 'SELECT list[1 + floor(cardinality(list) * pg_temp.u(i, salt) ^ skew)::int]';

CREATE TYPE job_status AS ENUM ('queued', 'running', 'passed', 'failed', 'cancelled', 'timed_out', 'skipped');

CREATE TABLE organizations (id int PRIMARY KEY, slug text NOT NULL UNIQUE, plan text NOT NULL, created_at timestamptz NOT NULL);
INSERT INTO organizations
SELECT i, 'org-' || i, CASE WHEN i <= 6 THEN 'enterprise' ELSE pg_temp.pick('{free,team}', i, 1, 1.3) END,
       timestamptz '2021-01-01' + floor(1400 * pg_temp.u(i, 2)) * interval '1 day'
FROM generate_series(1, 80) i;

CREATE TABLE repositories (id int PRIMARY KEY, org_id int NOT NULL REFERENCES organizations, name varchar(100) NOT NULL,
                           language varchar(30), is_private boolean NOT NULL, archived_at timestamptz);
INSERT INTO repositories
SELECT i, 1 + floor(80 * pg_temp.u(i, 3) ^ 2.5), pg_temp.pick('{api,web,mobile,infra,sdk,docs,billing,search}', i, 4, 1) || '-' || i,
       CASE WHEN pg_temp.u(i, 5) > 0.06 THEN pg_temp.pick('{TypeScript,Python,Go,Java,Rust,Ruby,C++,Kotlin,Swift}', i, 6, 1.8) END,
       pg_temp.u(i, 7) < 0.8, CASE WHEN i > 100 AND pg_temp.u(i, 8) < 0.05 THEN timestamptz '2025-07-01' END
FROM generate_series(1, 1200) i;

CREATE TABLE runners (id int PRIMARY KEY, hostname text NOT NULL, pool varchar(30) NOT NULL, os varchar(10) NOT NULL,
                      vcpus smallint NOT NULL, is_spot boolean NOT NULL);
INSERT INTO runners
SELECT i, 'runner-' || lpad(i::text, 4, '0'), pool, split_part(pool, '-', 1),
       CASE split_part(pool, '-', 2) WHEN 'small' THEN 2 WHEN 'large' THEN 16 ELSE 4 END, pg_temp.u(i, 10) < 0.4
FROM (SELECT i, pg_temp.pick('{linux-small,linux-medium,linux-large,linux-arm,windows-medium,macos-medium}', i, 9, 2) AS pool
      FROM generate_series(1, 300) i) r;

-- Five runs to every 25 jobs. They arrive in order, and are three times as frequent at noon as at midnight.
CREATE TEMP TABLE run_seed AS
SELECT r AS id, p.id AS repository_id, p.org_id,
       timestamptz '2025-03-03' + round((d + 0.5 * sin(2 * pi() * d) / (2 * pi())) * 86400000) * interval '1 ms' AS created_at
FROM (SELECT r, 120 * (r - pg_temp.u(r, 11)) / ((:rows + 24) / 25 * 5) AS d FROM generate_series(1, (:rows + 24) / 25 * 5) r) s
JOIN repositories p ON p.id = 1 + floor(1200 * pg_temp.u(r, 12) ^ 3)::int;
ANALYZE run_seed;

CREATE TABLE jobs (
  id bigint PRIMARY KEY,
  run_id bigint NOT NULL,
  repository_id int NOT NULL,
  org_id int NOT NULL,
  runner_id int,                     -- NULL if it never started
  name varchar(80) NOT NULL,
  stage varchar(20) NOT NULL,
  status job_status NOT NULL,
  queued_at timestamptz NOT NULL,
  started_at timestamptz,
  finished_at timestamptz,
  duration_ms int,
  cpu_seconds float8,
  peak_memory_mb int,                -- older agents do not report it
  cache_hit boolean,
  cost numeric(10, 4) NOT NULL,
  exit_code smallint,
  metadata jsonb NOT NULL
);
INSERT INTO jobs
SELECT i, run_id, repository_id, org_id, CASE WHEN ran THEN 1 + floor(300 * pg_temp.u(i, 20) ^ 1.4) END, name, split_part(name, ' ', 1),
       status::job_status, queued_at,
       CASE WHEN ran THEN queued_at + wait * interval '1 ms' END,
       CASE WHEN done THEN queued_at + (wait + ms) * interval '1 ms' END,
       CASE WHEN done THEN ms END,
       CASE WHEN done THEN round(ms * (0.3 + 3 * pg_temp.u(i, 21) ^ 2)) / 1000 END,
       CASE WHEN done AND pg_temp.u(i, 22) > 0.08 THEN least(65536, ceil(exp(6.6 + 0.9 * pg_temp.z(i, 23)))) END,
       CASE WHEN ran THEN hit END,
       CASE WHEN done THEN ceil(ms / 1000.0) * ('{0.00013,0.00027,0.00107}'::numeric[])[1 + floor(3 * pg_temp.u(i, 24) ^ 2)::int] ELSE 0 END,
       CASE status WHEN 'passed' THEN 0 WHEN 'failed' THEN pg_temp.pick('{1,2,137,127}', i, 25, 4)::smallint WHEN 'timed_out' THEN 124 END,
       jsonb_strip_nulls(jsonb_build_object(
         'image', pg_temp.pick('{ubuntu:24.04,node:22,python:3.12,golang:1.24,temurin:21,rust:1.86}', repository_id, 26, 1.5),
         'cache', CASE WHEN ran AND hit THEN jsonb_build_object('restore_ms', ceil(exp(8.2 + 0.8 * pg_temp.z(i, 27))), 'mb', ceil(exp(5 + pg_temp.z(i, 28)))) END,
         'steps', CASE WHEN done THEN jsonb_build_object('checkout', ceil(ms * 0.08 * pg_temp.u(i, 29)), 'setup', ceil(ms * 0.2 * pg_temp.u(i, 30)),
                                                         'script', ceil(ms * 0.7), 'upload', CASE WHEN name LIKE 'build%' THEN ceil(ms * 0.02) END) END))
FROM (SELECT *, status NOT IN ('queued', 'skipped') AS ran, status NOT IN ('queued', 'skipped', 'running') AS done,
             CASE WHEN status = 'timed_out' THEN 3600000
                  ELSE least(3599000, ceil(exp(11.3 + 0.7 * pg_temp.z(repository_id, 31) + 0.5 * pg_temp.z(length(name), 32) + 0.45 * pg_temp.z(i, 33))
                                           * CASE WHEN status = 'passed' THEN 1 ELSE pg_temp.u(i, 34) END * CASE WHEN hit THEN 0.7 ELSE 1 END)) END::int AS ms
      FROM (SELECT j.i, j.run_id, s.repository_id, s.org_id, s.created_at + floor(3000 * pg_temp.u(i, 35)) * interval '1 ms' AS queued_at,
                   pg_temp.pick('{test unit,build linux,lint,test integration,build image,test e2e (chrome),lint types,scan dependencies,build docs,test e2e (firefox),deploy staging,build windows,test migrations,build macos,scan licenses,deploy production}', i, 36, 2) AS name,
                   CASE WHEN i > :rows - 15 THEN 'queued' WHEN i > :rows - 60 THEN 'running' WHEN pg_temp.u(i, 37) < 0.86 THEN 'passed'
                        WHEN pg_temp.u(i, 37) < 0.92 THEN 'failed' WHEN pg_temp.u(i, 37) < 0.955 THEN 'cancelled'
                        WHEN pg_temp.u(i, 37) < 0.958 THEN 'timed_out' ELSE 'skipped' END AS status,
                   CASE WHEN pg_temp.u(i, 38) < 0.75 THEN pg_temp.u(i, 39) < 0.8 END AS hit,
                   least(7200000, ceil(exp(8.3 + 1.4 * pg_temp.z(i, 40))))::int AS wait
            FROM (SELECT i, (i - 1) / 25 * 5 + width_bucket((i - 1) % 25, '{0,4,5,17,19}'::int[]) AS run_id FROM generate_series(1, :rows) i) j
            JOIN run_seed s ON s.id = j.run_id
            ORDER BY j.i OFFSET 0) x OFFSET 0) y;

CREATE TABLE runs (
  id bigint PRIMARY KEY,
  repository_id int NOT NULL,
  workflow varchar(60) NOT NULL,
  event varchar(20) NOT NULL,
  branch text NOT NULL,
  commit_sha char(40) NOT NULL,
  pull_number int,
  actor_id int,                      -- NULL for a schedule
  conclusion varchar(12),            -- NULL until it ends
  created_at timestamptz NOT NULL,
  finished_at timestamptz,
  metadata jsonb NOT NULL
);
INSERT INTO runs
SELECT id, repository_id, pg_temp.pick('{ci,checks,release,nightly,preview,security}', id, 50, 2.5), event,
       CASE WHEN event = 'pull_request' THEN 'change/' || pull ELSE 'main' END, left(md5('c' || id) || md5('d' || id), 40),
       CASE WHEN event = 'pull_request' THEN pull END, CASE WHEN event <> 'schedule' THEN org_id * 1000 + floor(150 * pg_temp.u(id, 51) ^ 2) END,
       CASE WHEN open THEN NULL WHEN failed THEN 'failure' WHEN cancelled THEN 'cancelled' ELSE 'success' END,
       created_at, CASE WHEN NOT open THEN coalesce(ended, created_at) + interval '2 s' END,
       jsonb_build_object('files_changed', ceil(exp(1.2 + 1.1 * pg_temp.z(id, 52))), 'draft', pg_temp.u(id, 53) < 0.1)
FROM (SELECT s.*, j.*, pg_temp.pick('{pull_request,pull_request,pull_request,push,push,schedule,manual}', id, 54, 1.2) AS event,
             1 + (created_at::date - date '2025-03-03') / 3 * 8 + floor(8 * pg_temp.u(id, 55))::int AS pull
      FROM run_seed s
      JOIN (SELECT run_id, max(finished_at) AS ended, bool_or(status IN ('queued', 'running')) AS open,
                   bool_or(status IN ('failed', 'timed_out')) AS failed, bool_or(status = 'cancelled') AS cancelled
            FROM jobs GROUP BY run_id) j ON j.run_id = s.id) r
ORDER BY id;
DROP TABLE run_seed;

ALTER TABLE runs ADD FOREIGN KEY (repository_id) REFERENCES repositories;
ALTER TABLE jobs ADD FOREIGN KEY (run_id) REFERENCES runs, ADD FOREIGN KEY (repository_id) REFERENCES repositories,
                 ADD FOREIGN KEY (org_id) REFERENCES organizations, ADD FOREIGN KEY (runner_id) REFERENCES runners;
CREATE INDEX ON repositories (org_id);
CREATE INDEX ON runs (created_at);
CREATE INDEX ON runs (repository_id, branch, created_at);
CREATE INDEX ON jobs (run_id);
CREATE INDEX ON jobs (queued_at);
CREATE INDEX ON jobs (org_id, queued_at);
CREATE INDEX ON jobs (repository_id, queued_at);
CREATE INDEX ON jobs (runner_id, started_at);
CREATE INDEX ON jobs (status) WHERE status IN ('queued', 'running');

CREATE VIEW job_timings AS
SELECT id, org_id, stage, status, date_trunc('week', queued_at AT TIME ZONE 'America/New_York')::date AS week,
       extract(epoch FROM started_at - queued_at) AS wait_s,
       CASE WHEN status = 'passed' THEN extract(epoch FROM finished_at - started_at) END AS work_s
FROM jobs;

VACUUM ANALYZE organizations, repositories, runners, runs, jobs;
