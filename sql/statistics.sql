-- The edges of the continuous median, of times, of weights and of the robust statistics.
SET datestyle = ISO;
SET intervalstyle = postgres;
SET timezone = 'UTC';

-- The continuous median keeps its type, and is exact.
SELECT pg_typeof(gpu_median_cont(1::int2)) AS int2, pg_typeof(gpu_median_cont(1)) AS int4,
	pg_typeof(gpu_median_cont(1::int8)) AS int8, pg_typeof(gpu_median_cont(1.0)) AS numeric,
	pg_typeof(gpu_median_cont(1::float4)) AS float4, pg_typeof(gpu_median_cont(current_date)) AS date,
	pg_typeof(gpu_median_cont(now())) AS timestamptz, pg_typeof(gpu_median_cont(interval '1 s')) AS interval;
SELECT gpu_median_cont(x), gpu_median_cont(-x - 1) FROM unnest('{9223372036854775806, 9223372036854775807}'::int8[]) x;
SELECT ran_on_chosen_device();

-- What follows a selection is the same on any device, and an interpreted GPU is slow.
SET cpselect.device = cpu;
SELECT xs, (SELECT gpu_median_cont(x) FROM unnest(xs::numeric[]) x) AS numeric,
	(SELECT gpu_median_cont(x) FROM unnest(xs::float8[]) x) AS float8
FROM unnest(ARRAY['{}', '{NULL}', '{1.50}', '{1,3}', '{1.50,2.5}', '{-0.01,0}', '{1,2,NaN}', '{1,NaN}', '{1,Infinity}',
	'{-Infinity,1}', '{Infinity,Infinity}', '{-Infinity,Infinity}']) xs;
SELECT gpu_median_cont(x) FROM unnest('{-1.5e308, 1.7e308}'::float8[]) x;
SELECT gpu_median_cont(x) FROM unnest('{1 day, 2 days}'::interval[]) x;
RESET cpselect.device;

-- Times
SELECT gpu_quantile_cont(x, '{{0,NULL},{0.25,1}}'::float8[]),
	gpu_percentile_cont(0.25) WITHIN GROUP (ORDER BY x DESC),
	gpu_percentile_cont(ARRAY[0.5]) WITHIN GROUP (ORDER BY x::timestamptz)
FROM unnest('{2020-01-01, 2020-01-04}'::date[]) x;
SELECT ran_on_chosen_device();
SET cpselect.device = cpu;
SELECT xs, (SELECT gpu_median_cont(x) FROM unnest(xs::timestamp[]) x)
FROM unnest(ARRAY['{2000-01-01,infinity}', '{-infinity,2000-01-01}', '{infinity,infinity}',
	'{2000-01-01,2000-01-01 00:00:00.000003}', '{4714-11-24 BC,294276-12-31 23:59:59.999998}']) xs;
SELECT gpu_median_cont(x) FROM unnest('{-infinity, infinity}'::date[]) x;
SELECT gpu_median_cont(date '300000-01-01');
RESET cpselect.device;

-- Weights.  Rows with a NULL or no weight do not count, even at the ends.
SELECT gpu_weighted_quantile(x, w, ARRAY[0, 0.25, 0.26, 0.5, NULL, 1]), gpu_weighted_median(x, w),
	gpu_weighted_median(x, w * 0) AS no_weight, gpu_weighted_quantile(x, w, NULL::float8) AS no_fraction
FROM (VALUES (0, 0), (1, 1), (2, NULL), (NULL, 9), (3, 1), (4, 2), (5, 0)) t (x, w);
SELECT ran_on_chosen_device();
SET cpselect.device = cpu;
SELECT gpu_weighted_quantile(x, 1, ARRAY[0, 0.5, 0.75, 1]) FROM unnest('{NaN, Infinity, 1, -Infinity}'::float8[]) x;

-- The sums are rounded once: 2^53 + 1 + 1 is reached only with the last row.
SELECT gpu_weighted_quantile(x, w, 1), gpu_weighted_quantile(x, w, 1) FILTER (WHERE x < 3)
FROM (VALUES (1, 2 ^ 53::float8), (2, 1), (3, 1)) t (x, w);
SELECT sqlstate_of(format('SELECT %s FROM generate_series(1, 3) x', call)), call
FROM unnest(ARRAY['gpu_weighted_median(x, -1)', 'gpu_weighted_median(x, ''NaN'')',
	'gpu_weighted_median(x, ''Infinity'')', 'gpu_weighted_median(x, 1e308)', 'gpu_weighted_median(x, ''-0'')',
	'gpu_weighted_quantile(x, 1, 50)', 'gpu_weighted_quantile(x, 1, x / 4.0)', 'gpu_weighted_median(point(x, x), 1)',
	'gpu_trimmed_mean(x, 0.5)', 'gpu_trimmed_mean(x, -0.1)', 'gpu_trimmed_mean(x, ''NaN'')',
	'gpu_trimmed_mean(x, x / 10.0)', 'gpu_trimmed_mean(x, NULL)']) call;
SELECT gpu_weighted_median(1, -2.5);
SELECT gpu_trimmed_mean(0.1, 20);

-- Few rows, ties at a threshold or a fence, and values that are not finite
SELECT xs, s.* FROM unnest(ARRAY['{}', '{7}', '{1,2}', '{5,5,5,5}', '{1,1,1,2,3,3,3,3}', '{-1,2,3,4,7}', '{-1.1,2,3,4,7.1}',
	'{-0,0,0,0,0}', '{-Infinity,1,2,3,NaN}', '{1,2,3,Infinity}', '{1,2,NaN,NaN}', '{Infinity,Infinity,Infinity}',
	'{-Infinity,-Infinity,0,Infinity,Infinity}']) xs,
	LATERAL (SELECT gpu_mad(x), gpu_trimmed_mean(x, 0.25), gpu_boxplot(x) FROM unnest(xs::float8[]) x) s;

-- No outlier swamps the sum, trimmed or not, and the mean is finite even if the sum is not.
SELECT xs, s.* FROM unnest(ARRAY['{-1e300,1,2,4,1e300}', '{1.7e308,1.7e308,1.6e308}', '{5e-324,1e-323}']) xs,
	LATERAL (SELECT gpu_trimmed_mean(x, 0.2) AS trimmed, gpu_trimmed_mean(x, 0) AS whole FROM unnest(xs::float8[]) x) s;
RESET cpselect.device;

-- Enough rows for a sample
CREATE TEMP TABLE skewed AS SELECT round(exp(gauss(i)) * 100) AS x, 1 + i % 3 AS w FROM generate_series(1, 5000) i;
SELECT gpu_mad(x) = (SELECT percentile_cont(0.5) WITHIN GROUP (ORDER BY abs(x - m))
	FROM skewed, (SELECT percentile_cont(0.5) WITHIN GROUP (ORDER BY x) AS m FROM skewed) s) AS mad FROM skewed;
SELECT ran_on_chosen_device(), method, rows FROM cpselect_last_run();
SELECT gpu_trimmed_mean(x, 0.1) = (SELECT sum(x) / 4000 FROM (SELECT x FROM skewed ORDER BY x OFFSET 500 LIMIT 4000) s)
	AS trimmed FROM skewed;
SELECT ran_on_chosen_device(), method, rows FROM cpselect_last_run();
SELECT (gpu_boxplot(x)).q3 = percentile_cont(0.75) WITHIN GROUP (ORDER BY x) AS boxplot FROM skewed;
SELECT ran_on_chosen_device(), method, rows FROM cpselect_last_run();
SELECT gpu_weighted_quantile(x, w, ARRAY[0.1, 0.9]) = (SELECT percentile_disc(ARRAY[0.1, 0.9]) WITHIN GROUP (ORDER BY x)
	FROM skewed, generate_series(1, w)) AS weighted FROM skewed;
SELECT ran_on_chosen_device(), method, rows FROM cpselect_last_run();
