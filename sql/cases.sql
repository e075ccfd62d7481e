-- Kinds of fault that other databases have shipped.

-- NULLs must not leak a value from another group.
SELECT g, gpu_median(x), gpu_percentile_disc(0.5) WITHIN GROUP (ORDER BY x), gpu_quantile_cont(x, 0.5)
FROM (VALUES (1, 1::float8), (1, 3), (2, NULL), (3, 5)) t (g, x) GROUP BY g ORDER BY g;
SELECT ran_on_chosen_device();

-- A percentage typed as a fraction
SELECT k,
	sqlstate_of(format('SELECT percentile_disc(%s) WITHIN GROUP (ORDER BY 1.0)', k)) AS core,
	sqlstate_of(format('SELECT gpu_percentile_disc(%s) WITHIN GROUP (ORDER BY 1.0)', k)) AS disc,
	sqlstate_of(format('SELECT gpu_percentile_cont(%s) WITHIN GROUP (ORDER BY 1.0)', k)) AS cont,
	sqlstate_of(format('SELECT gpu_quantile_disc(1.0, %s)', k)) AS plain_disc,
	sqlstate_of(format('SELECT gpu_quantile_cont(1.0, %s)', k)) AS plain_cont
FROM unnest(ARRAY['50', '-0.1', '''NaN''', 'ARRAY[0.5, 50]', 'NULL']) k;
SELECT gpu_percentile_disc(50) WITHIN GROUP (ORDER BY 1.0);
SELECT gpu_percentile_disc(NULL) WITHIN GROUP (ORDER BY 1.0), gpu_quantile_disc(1.0, NULL);

-- The fraction first, as core has it.  An ordered-set aggregate gets no such hint.
SELECT gpu_quantile_cont(0.95, x) FROM unnest('{120, 80}'::float8[]) x;
SELECT gpu_quantile_disc(0.95, x) FROM unnest('{120}'::float8[]) x;

-- NaN of either sign sorts last.
SELECT gpu_percentile_disc(ARRAY[0.1, 0.9, 1]) WITHIN GROUP (ORDER BY x), gpu_quantile_disc(x, ARRAY[0.1, 0.9, 1])
FROM (SELECT x FROM (SELECT generate_series(1, 99)::float8 UNION ALL VALUES ('NaN'::float8), ('-NaN')) t (x)
	ORDER BY md5(x::text)) shuffled;

-- Infinities
SELECT gpu_median(x) FROM unnest('{-Infinity, 0, Infinity}'::float8[]) x;
SELECT gpu_median('Infinity'::float8) FROM generate_series(1, 5);
SELECT gpu_percentile_cont(0.5) WITHIN GROUP (ORDER BY x), gpu_quantile_cont(x, 0.5)
FROM unnest('{1, Infinity}'::float8[]) x;

-- Big integers do not pass through a double.
SELECT gpu_median(x), gpu_quantile_disc(x, 0.5), gpu_kth_smallest(x, 1), gpu_median(x::numeric)
FROM (VALUES (9007199254740993::bigint)) t (x);

-- DESC is not 1 - k.
SELECT gpu_percentile_disc(0.5) WITHIN GROUP (ORDER BY x DESC) AS descending,
	gpu_percentile_disc(0.5) WITHIN GROUP (ORDER BY x) AS ascending
FROM unnest('{9, 7, 6, 4, 2, 1}'::float8[]) x;

-- The rank rounds as core's does.
SELECT gpu_percentile_disc(ARRAY[0.07, 0.14, 0.28, 0.55]) WITHIN GROUP (ORDER BY x::float8),
	gpu_quantile_disc(x, 0.07)
FROM generate_series(1, 100) x;

-- The final function leaves its state whole.
SELECT gpu_median(x) OVER (ORDER BY i) FROM unnest('{60, 20, 50, 10, 40}'::float8[]) WITH ORDINALITY t (x, i);
SELECT gpu_percentile_disc(0.9) WITHIN GROUP (ORDER BY x), gpu_percentile_disc(0.1) WITHIN GROUP (ORDER BY x),
	gpu_percentile_cont(0.25) WITHIN GROUP (ORDER BY x), gpu_quantile_disc(x, 0.5), gpu_quantile_cont(x, 0.5)
FROM (SELECT generate_series(100, 1, -1)::float8) t (x);

-- No state survives a rescan.
SELECT k, (SELECT gpu_median(x::float8) FROM generate_series(1, k) x),
	(SELECT gpu_percentile_disc(0.5) WITHIN GROUP (ORDER BY x) FROM generate_series(1, k) x)
FROM generate_series(0, 3) k;

-- A wide decimal is not interpolated through a double.  It has no key, so no GPU takes it.
SET cpselect.device = cpu;
SELECT gpu_median_cont(x) FROM unnest('{100000000000000000001, 100000000000000000002}'::numeric[]) x;
RESET cpselect.device;

-- Interpolation does not follow the wall clock.
SET timezone = 'America/New_York';
SET datestyle = ISO;
SELECT gpu_median_cont(x) FROM unnest('{2024-07-01 12:00}'::timestamptz[]) x;
SELECT gpu_median_cont(x), gpu_quantile_cont(x, 0.25) FROM unnest('{2024-03-09 12:00, 2024-03-11 12:00}'::timestamptz[]) x;

-- Dates can be interpolated.
SELECT gpu_quantile_cont(x, 0.5) FROM unnest('{2020-01-01, 2020-01-04}'::date[]) x;

-- Weights round the rank as core does.
SELECT gpu_weighted_quantile(x, 1, 0.07), gpu_weighted_quantile(x, 1, ARRAY[0.07, 0.14, 0.28, 0.55])
FROM generate_series(1, 100) x;
