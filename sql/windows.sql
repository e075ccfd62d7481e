-- Window frames, against core on the same rows.
CREATE TEMP TABLE t AS
	SELECT i, i / 150 AS part, i / 4 AS peer,
		CASE WHEN i % 7 = 0 OR i BETWEEN 40 AND 55 THEN NULL WHEN i % 31 = 0 THEN 'NaN' ELSE round(gauss(i) * 9) END AS x
	FROM generate_series(1, 280) i;

CREATE FUNCTION pg_temp.compare(frame text, expression text DEFAULT 'x') RETURNS boolean LANGUAGE plpgsql AS $$
DECLARE
	same boolean;
BEGIN
	EXECUTE format($q$
		SELECT bool_and((median, tails, third) IS NOT DISTINCT FROM
			(SELECT (percentile_disc(0.5) WITHIN GROUP (ORDER BY v),
				percentile_disc('{0, 0.9}'::float8[]) WITHIN GROUP (ORDER BY v),
				(array_agg(v ORDER BY v))[3]) FROM unnest(everything) v))
		FROM (SELECT gpu_median(%2$s) OVER w AS median, gpu_quantile_disc(%2$s, '{0, 0.9}'::float8[]) OVER w AS tails,
				gpu_kth_smallest(%2$s, 3) OVER w AS third, array_agg(%2$s) OVER w AS everything
			FROM t WINDOW w AS (%1$s)) frames
	$q$, frame, expression) INTO same;
	RETURN same;
END
$$;

-- A frame that never changes is one selection.
SELECT pg_temp.compare('PARTITION BY part'), ran_on_chosen_device();

SET cpselect.device = cpu;
SELECT frame, pg_temp.compare(frame) AS same, (SELECT method FROM cpselect_last_run() WHERE frame <> '')
FROM unnest(ARRAY[
	'ORDER BY i', 'PARTITION BY part ORDER BY peer', 'ORDER BY i ROWS 9 PRECEDING',
	'ORDER BY i ROWS BETWEEN 90 PRECEDING AND 40 FOLLOWING',
	'ORDER BY i ROWS BETWEEN CURRENT ROW AND UNBOUNDED FOLLOWING',
	'ORDER BY i ROWS BETWEEN 9 PRECEDING AND 5 PRECEDING', 'ORDER BY i ROWS CURRENT ROW',
	'ORDER BY peer RANGE BETWEEN 3 PRECEDING AND 1 FOLLOWING', 'ORDER BY peer GROUPS 2 PRECEDING',
	'ORDER BY peer ROWS BETWEEN 8 PRECEDING AND 8 FOLLOWING EXCLUDE GROUP']) frame;

SELECT e, pg_temp.compare('ORDER BY i ROWS 70 PRECEDING', e) AS same
FROM unnest(ARRAY['x::numeric', 'md5(x::text)', 'x > 0', 'CASE WHEN i = 200 THEN 1e40 ELSE x::numeric END']) e;

-- Of equal values, one that is still in the frame comes back.
SELECT x, gpu_median(x) OVER (ORDER BY i ROWS 1 PRECEDING) AS keyed, gpu_median(x + 1e30) OVER (ORDER BY i ROWS 1 PRECEDING) AS boxed
FROM unnest('{1.0, 1.00, 2, 1.000}'::numeric[]) WITH ORDINALITY t (x, i);

SELECT i, gpu_quantile_cont(i * i, 0.25) FILTER (WHERE i <> 3) OVER (ORDER BY i ROWS 2 PRECEDING) FROM generate_series(1, 5) i;
SELECT gpu_quantile_disc(i, i / 10.0) OVER (ORDER BY i ROWS 1 PRECEDING) FROM generate_series(1, 5) i;

-- A tree of three levels, filled and emptied
SELECT bool_and(median = lo + (hi - lo) / 2) AS same
FROM (SELECT gpu_median(i) OVER w AS median, greatest(i - 9000, 1) AS lo, least(i + 9000, 30000) AS hi
	FROM generate_series(1, 30000) i WINDOW w AS (ORDER BY i ROWS BETWEEN 9000 PRECEDING AND 9000 FOLLOWING)) frames;
