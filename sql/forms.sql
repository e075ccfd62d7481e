-- The forms of the aggregates, against core's.
CREATE TEMP TABLE t AS
	SELECT i, i % 3 AS g, i % 2 AS h, CASE WHEN i % 11 > 0 THEN gauss(i) END AS x,
		make_interval(secs => gauss(i) * 1e5) AS span
	FROM generate_series(1, 200) i;

-- Arrays keep their shape and their NULLs.
SELECT k, gpu_percentile_disc(k) WITHIN GROUP (ORDER BY i),
	gpu_percentile_cont(k) WITHIN GROUP (ORDER BY i DESC),
	gpu_quantile_disc(i, k)::text IS NOT DISTINCT FROM (percentile_disc(k) WITHIN GROUP (ORDER BY i))::text AS disc,
	gpu_quantile_cont(i, k)::text IS NOT DISTINCT FROM (percentile_cont(k) WITHIN GROUP (ORDER BY i))::text AS cont
FROM t, (VALUES ('{}'::float8[]), ('{NULL}'), ('{1, NULL, 0, 1}'), ('[0:1][3:4]={{0.1, 0.2}, {NULL, 0.9}}'), (NULL)) v (k)
GROUP BY k ORDER BY k;

-- Grouping sets, FILTER and DESC, to the bit
SELECT g, h,
	gpu_median(x) FILTER (WHERE i > 50) = percentile_disc(0.5) WITHIN GROUP (ORDER BY x) FILTER (WHERE i > 50) AS median,
	gpu_percentile_cont(0.37) WITHIN GROUP (ORDER BY x DESC) = percentile_cont(0.37) WITHIN GROUP (ORDER BY x DESC) AS cont,
	gpu_quantile_cont(span, '{0.2, 0.77}'::float8[])::text = (percentile_cont('{0.2, 0.77}'::float8[]) WITHIN GROUP (ORDER BY span))::text AS spans
FROM t GROUP BY ROLLUP (g, h) ORDER BY g, h;
SELECT ran_on_chosen_device();

-- A fraction may depend on the group, but not change within it.
SELECT g, gpu_quantile_disc(i, g / 2.0), gpu_percentile_disc(g / 2.0) WITHIN GROUP (ORDER BY i),
	gpu_kth_smallest(i, g + 1)
FROM t GROUP BY g ORDER BY g;
SELECT gpu_quantile_disc(x, g / 2.0) FROM t;
SELECT sqlstate_of(format('SELECT %s FROM t', call)), call
FROM unnest(ARRAY['gpu_quantile_cont(x, ARRAY[0.5, g / 2.0])', 'gpu_quantile_disc(x, nullif(g, 1) * 0)',
	'gpu_kth_smallest(x, i)', 'gpu_kth_smallest(x, 0)', 'gpu_median(point(i, i))',
	'gpu_quantile_disc(x, CASE WHEN x IS NOT NULL THEN 0.5 END)']) call;

SELECT gpu_kth_smallest(i, 200) AS last, gpu_kth_smallest(i, 201) AS past, gpu_kth_smallest(i, NULL) AS unknown,
	gpu_median(DISTINCT g) AS of_distinct, gpu_quantile_disc(i, 0.1 ORDER BY i DESC) AS order_ignored
FROM t;

-- No rows.  Core checks a lone fraction even then, but not an array.
SELECT gpu_median(x), gpu_quantile_cont(x, 0.5), gpu_percentile_disc(ARRAY[50]) WITHIN GROUP (ORDER BY x),
	percentile_disc(ARRAY[50]) WITHIN GROUP (ORDER BY x)
FROM t WHERE i < 0;
SELECT gpu_percentile_disc(50) WITHIN GROUP (ORDER BY x) FROM t WHERE i < 0;
SELECT percentile_disc(50) WITHIN GROUP (ORDER BY x) FROM t WHERE i < 0;

-- A thousand fractions
SELECT gpu_quantile_cont(x, k) = percentile_cont(k) WITHIN GROUP (ORDER BY x) AS same
FROM t, (SELECT array_agg(noise(j, 0)) FROM generate_series(1, 1000) j) v (k) GROUP BY k;
