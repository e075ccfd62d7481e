-- Every column that the queries use, but for the jsonb documents.
CREATE INDEX jobs_columns ON jobs USING cpselect
  (id, run_id, repository_id, org_id, runner_id, name, stage, status, queued_at, started_at, finished_at,
   duration_ms, cpu_seconds, peak_memory_mb, cache_hit, cost);
CREATE INDEX runs_columns ON runs USING cpselect
  (id, repository_id, workflow, event, branch, conclusion, created_at, finished_at);
