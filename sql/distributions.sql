-- The paper's distributions and hostile ones, large enough for a sampled bracket.
CREATE TEMP TABLE t AS
SELECT shape, x FROM generate_series(1, 6001) i,
	LATERAL (SELECT noise(i, 0) AS u, gauss(i) AS z) r,
	LATERAL (VALUES
		('1 uniform', u),
		('2 normal', z),
		('3 half-normal', abs(z)),
		('4 beta', (SELECT noise(i, s) FROM generate_series(3, 8) s ORDER BY 1 OFFSET 1 LIMIT 1)),
		('5 mixture 1', z + 100 * (u > 2 / 3.0)::int),
		('6 mixture 2', z + 100 * (i > 3001)::int),
		('7 mixture 3', CASE WHEN u < 0.9 THEN abs(z) ELSE 10 END),
		('8 mixture 4', CASE WHEN u < 2 / 3.0 THEN abs(z) ELSE z + 100 END),
		('9 mixture 5', CASE WHEN i <= 3001 THEN abs(z) ELSE z + 100 END),
		('outliers', coalesce(('{1e9, -1e9, 1e20, -1e20, 1e308, -1e308}'::float8[])[i % 500], z)),
		('all exponents', sign(z) * 2::float8 ^ (2040 * u - 1020)),
		('subnormals', round(z * 1e6) * '5e-324'::float8),
		('specials', coalesce(('{NaN, -NaN, Infinity, -Infinity, 0, -0}'::float8[])[i % 16], z)),
		('ties', floor(u * 3)),
		('constant', 7),
		('sorted', i),
		('organ pipe', least(i, 6001 - i))) v (shape, x);

SELECT shape,
	gpu_median(x) = percentile_disc(0.5) WITHIN GROUP (ORDER BY x) AS median,
	gpu_percentile_disc('{0, 0.001, 0.9, 1}'::float8[]) WITHIN GROUP (ORDER BY x DESC) =
		percentile_disc('{0, 0.001, 0.9, 1}'::float8[]) WITHIN GROUP (ORDER BY x DESC) AS tails,
	gpu_quantile_cont(x, 0.123) = percentile_cont(0.123) WITHIN GROUP (ORDER BY x) AS cont
FROM t GROUP BY shape ORDER BY shape COLLATE "C";

SELECT gpu_median(x) FROM t WHERE shape = 'sorted';
SELECT ran_on_chosen_device(), method, rows, passes, survivors < rows / 3 AS few, fallback_reason FROM cpselect_last_run();
SELECT gpu_median(x) FROM t WHERE shape = 'constant';
SELECT ran_on_chosen_device(), method, passes, survivors FROM cpselect_last_run();

-- Every size around those at which a group changes its storage or its method
SELECT count(*) AS sizes, bool_and(same) AS all_same
FROM (SELECT gpu_median(gauss(i)) = percentile_disc(0.5) WITHIN GROUP (ORDER BY gauss(i)) AS same
	FROM unnest('{3, 16, 32, 60, 1024}'::int[]) edge, generate_series(edge - 2, edge + 2) n, generate_series(1, n) i
	GROUP BY n) sizes;

-- Spilled
SET cpselect.work_mem = '64kB';
SELECT gpu_quantile_disc(x, '{0.1, 0.5, 0.99}'::float8[]) = percentile_disc('{0.1, 0.5, 0.99}'::float8[]) WITHIN GROUP (ORDER BY x) AS same FROM t;
SELECT ran_on_chosen_device(), rows, spilled_bytes > 700000 AS spilled, passes <= 4 AS few_passes FROM cpselect_last_run();
