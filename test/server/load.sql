-- The questions of the load test, with core's answers.
CREATE TABLE questions AS
SELECT row_number() OVER () AS id, format(template, 'gpu_', g) AS query, format(template, '', g) AS core, '' AS answer
FROM generate_series(1, 4) g, unnest(ARRAY[
	'SELECT %spercentile_disc(0.5) WITHIN GROUP (ORDER BY x) FROM t WHERE g = %s',
	'SELECT %spercentile_cont(ARRAY[0.1, 0.9]) WITHIN GROUP (ORDER BY i DESC) FROM large WHERE g = %s',
	'SELECT %spercentile_disc(0.3) WITHIN GROUP (ORDER BY x::text) FROM t WHERE g < %s',
	'SELECT sum(m) FROM (SELECT %spercentile_disc(0.5) WITHIN GROUP (ORDER BY x::numeric) m FROM t GROUP BY i / 5, %s + 0) s'
]) template;

CREATE FUNCTION answer_to(query text, OUT answer text) LANGUAGE plpgsql AS 'BEGIN EXECUTE query INTO answer; END';
UPDATE questions SET answer = answer_to(core);

CREATE TABLE outcomes (pid int, round serial, same boolean, on_gpu boolean, used_bytes bigint);

-- pgbench drops a client whose query fails, so a cancel must arrive within the handler here.  A
-- client that holds its lock may be canceled, and it repeats its query until that has happened.
CREATE FUNCTION attempt(question int, awaits_cancel boolean) RETURNS void LANGUAGE plpgsql
	SET cpselect.gpu_min_rows = 1500 SET cpselect.work_mem = '256kB' AS $$
DECLARE
	same boolean = true;
BEGIN
	BEGIN
		IF awaits_cancel THEN
			PERFORM pg_advisory_xact_lock(pg_backend_pid(), nextval('outcomes_round_seq')::int);
		END IF;
		LOOP
			same = same AND (SELECT answer_to(query) IS NOT DISTINCT FROM answer FROM questions WHERE id = question);
			EXIT WHEN NOT awaits_cancel;
		END LOOP;
	EXCEPTION WHEN query_canceled THEN
	END;
	INSERT INTO outcomes (pid, same, on_gpu, used_bytes)
	SELECT pg_backend_pid(), same, (cpselect_last_run()).device = 'gpu', sum(used_bytes) FROM pg_backend_memory_contexts;
END
$$;
