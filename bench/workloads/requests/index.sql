-- Without the key and the jsonb.
CREATE INDEX requests_columns ON requests USING cpselect
  (started_at, finished_at, tenant_id, service, route, user_id, status, duration_ms, amount, score, cached);
