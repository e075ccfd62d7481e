-- The statistics as their definitions have them, in plain SQL over core's functions.

CREATE FUNCTION plain_mad(xs float8[]) RETURNS float8 LANGUAGE sql PARALLEL SAFE RETURN (
	SELECT percentile_cont(0.5) WITHIN GROUP (ORDER BY abs(x - m))
	FROM unnest(xs) x, (SELECT percentile_cont(0.5) WITHIN GROUP (ORDER BY x) m FROM unnest(xs) x) s);

-- It equals ours to the bit if the sum is exact.
CREATE FUNCTION plain_trimmed_mean(xs float8[], share float8) RETURNS float8 LANGUAGE sql PARALLEL SAFE RETURN (
	SELECT sum(x) / count(x)
	FROM (SELECT x, row_number() OVER (ORDER BY x) r, count(*) OVER () n FROM unnest(xs) x WHERE x IS NOT NULL) s
	WHERE r > floor(n * share) AND r <= n - floor(n * share));

CREATE FUNCTION plain_boxplot(xs float8[]) RETURNS cpselect_boxplot LANGUAGE sql PARALLEL SAFE RETURN (
	SELECT (count(x), min(x), min(x) FILTER (WHERE fenced AND x BETWEEN low AND high), q[1], q[2], q[3],
		max(x) FILTER (WHERE fenced AND x BETWEEN low AND high), max(x),
		sum((x NOT BETWEEN low AND high)::int) FILTER (WHERE fenced))::cpselect_boxplot
	FROM (SELECT percentile_cont('{0.25,0.5,0.75}'::float8[]) WITHIN GROUP (ORDER BY x) q FROM unnest(xs) x) s,
		LATERAL (SELECT q[1] - 1.5 * (q[3] - q[1]) low, q[3] + 1.5 * (q[3] - q[1]) high) fences,
		LATERAL (SELECT 'NaN' NOT IN (low, high) fenced) f, unnest(xs) x
	WHERE x IS NOT NULL GROUP BY q);

-- For whole weights
CREATE FUNCTION plain_weighted(xs anyarray, weights int[], k float8[]) RETURNS anyarray LANGUAGE sql PARALLEL SAFE AS
	'SELECT percentile_disc(k) WITHIN GROUP (ORDER BY x) FROM unnest(xs, weights) t (x, w), generate_series(1, w)';

CREATE FUNCTION plain_median_cont(xs numeric[]) RETURNS numeric LANGUAGE sql PARALLEL SAFE RETURN (
	SELECT 0.5 * (percentile_disc(0.5) WITHIN GROUP (ORDER BY x) + percentile_disc(0.5) WITHIN GROUP (ORDER BY x DESC))
	FROM unnest(xs) x);

-- Core interpolates an interval without days in microseconds.
CREATE FUNCTION plain_time(xs timestamptz[], k float8) RETURNS timestamptz LANGUAGE sql PARALLEL SAFE RETURN (
	SELECT timestamptz 'epoch' + percentile_cont(k) WITHIN GROUP (ORDER BY (extract(epoch FROM x) || ' s')::interval)
	FROM unnest(xs) x);
