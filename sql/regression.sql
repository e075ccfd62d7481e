-- Robust regression.  On a GPU, sums round in another order, so results are rounded here.
CREATE FUNCTION pg_temp.rounded(fit cpselect_fit, digits int DEFAULT 6) RETURNS numeric[] LANGUAGE sql
	RETURN (SELECT array_agg(round(b::numeric, digits)) FROM unnest((fit).intercept || (fit).coefficients) b);

-- One bad row ruins least squares.  An exact fit has a scale that tells it from the rest.
CREATE TEMP TABLE line AS SELECT i::float8 AS x, CASE WHEN i = 9 THEN 1e9 ELSE 3 + 0.1::float8 * i END AS y FROM generate_series(1, 9) i;
SELECT round(regr_slope(y, x)) AS least_squares, pg_temp.rounded(gpu_regr_lts(y, x)) AS lts FROM line;
SELECT ran_on_chosen_device(), rows FROM cpselect_last_run();
SELECT x FROM line, (SELECT gpu_regr_lts(y, x) AS fit FROM line) f
WHERE abs(y - (fit).intercept - (fit).coefficients[1] * x) > 2.5 * (fit).scale;
SELECT pg_temp.rounded(gpu_regr_lms(y, x)) AS lms FROM line;
SELECT ran_on_chosen_device();

-- Full coverage is least squares.
SELECT abs((gpu_regr_lts(y, x, 1)).coefficients[1] / regr_slope(y, x) - 1) < 1e-9 AS same FROM line;

-- Rows with a NULL are skipped, and too few rows give NULL.
SELECT (gpu_regr_lts(y, x)).n FROM (SELECT y, ARRAY[x] FROM line UNION ALL VALUES (NULL, '{1}'::float8[]), (1, NULL), (1, '{NULL}')) t (y, x);
SELECT gpu_regr_lts(y, x) FILTER (WHERE x < 3) IS NULL AS two_rows, gpu_regr_lms(y, x) FILTER (WHERE x < 5) IS NULL AS four_rows,
	gpu_regr_lts(y, x) FILTER (WHERE false) IS NULL AS no_rows
FROM line;

SELECT sqlstate_of(format('SELECT %s FROM line', call)), call FROM unnest(ARRAY[
	'gpu_regr_lts(y, array_fill(x, ARRAY[x::int]))', 'gpu_regr_lms(y, ARRAY[[x, x]])', $$gpu_regr_lms(y, '{}'::float8[])$$,
	$$gpu_regr_lts('NaN', x)$$, $$gpu_regr_lms(y, ARRAY[x, 'Infinity'])$$, 'gpu_regr_lts(y, array_fill(x, ARRAY[33]))',
	'gpu_regr_lts(y, x, 0.4)', 'gpu_regr_lts(y, x, 75)', 'gpu_regr_lts(y, x, 0.5 + x / 100)', 'gpu_regr_lts(gauss(x::int) * 1e200, x)']) call;
SET cpselect.work_mem = '64kB';
SELECT gpu_regr_lts(i, i) FROM generate_series(1, 2000) i;
RESET cpselect.work_mem;

-- 40% outliers in y or in x, by group; the objective is that of the fit that is returned.
CREATE TEMP TABLE cloud AS
SELECT bad, i, ARRAY[a + 200 * (bad = 'x' AND i % 5 < 2)::int, b] AS x, 7 + 2 * a - b + gauss(i) / 10 + 200 * (bad = 'y' AND i % 5 < 2)::int AS y
FROM unnest('{x, y}'::text[]) bad, generate_series(1, 1600) i, LATERAL (SELECT 50 * noise(i, 3) AS a, 50 * noise(i, 4) AS b) r;
SELECT bad, pg_temp.rounded(fit, 1), round((fit).scale::numeric, 1) AS scale, (fit).n,
	abs((fit).objective / (SELECT sum(square) FROM (
		SELECT (y - (fit).intercept - (fit).coefficients[1] * x[1] - (fit).coefficients[2] * x[2]) ^ 2 AS square
		FROM cloud WHERE bad = f.bad ORDER BY 1 LIMIT 802) smallest) - 1) < 1e-9 AS objective_is_right
FROM (SELECT bad, gpu_regr_lts(y, x) AS fit FROM cloud GROUP BY bad) f ORDER BY bad;
SELECT ran_on_chosen_device();

-- The rest is about the search, which is the same on every device.
SET cpselect.device = cpu;
SELECT bad, pg_temp.rounded(gpu_regr_lms(y, x), 1) FROM cloud GROUP BY bad ORDER BY bad;

-- The same rows give the same fit, spilled or not.
SELECT gpu_regr_lts(y, x) AS in_memory FROM cloud WHERE bad = 'x' \gset
SET cpselect.work_mem = '80kB';
SELECT gpu_regr_lts(y, x)::text = :'in_memory' AS same FROM cloud WHERE bad = 'x';
SELECT spilled_bytes > 0 AS spilled FROM cpselect_last_run();
RESET cpselect.work_mem;

-- Collinear and constant predictors get 0; a rare dummy and epoch seconds get their due.
SELECT pg_temp.rounded(gpu_regr_lts(y, ARRAY[x, 2 * x + 1, 5])) AS collinear, pg_temp.rounded(gpu_regr_lms(4, 5)) AS constant FROM line;
SELECT pg_temp.rounded(gpu_regr_lts(i / 100.0 + 50 * dummy + gauss(i) / 1000, ARRAY[i, dummy]), 1) AS dummy
FROM generate_series(1, 3000) i, LATERAL (SELECT (i % 100 = 0)::int AS dummy) d;
SELECT pg_temp.rounded(gpu_regr_lts(CASE WHEN i % 4 = 0 THEN -1e300 ELSE i * 6e-2 + 3 * noise(i, 0) END, ARRAY[1.7e9 + 60 * i, noise(i, 0) / 1e6]), 3) AS epoch
FROM generate_series(1, 500) i;

-- A level that no subsample holds is still fitted, with a dummy of its own or as the one left out.
CREATE TEMP TABLE rare AS SELECT i, noise(i, 3) AS x, (i % 3000 = 0)::int AS dummy FROM generate_series(1, 30000) i;
SELECT pg_temp.rounded(gpu_regr_lts(y, ARRAY[x, dummy]), 0) AS lts, pg_temp.rounded(gpu_regr_lms(y, ARRAY[x, dummy]), 0) AS lms,
	pg_temp.rounded(gpu_regr_lts(y, ARRAY[x, (1 - dummy) * (i % 2), (1 - dummy) * (1 - i % 2)]), 0) AS left_out
FROM rare, LATERAL (SELECT 2 * x + 50 * dummy + gauss(i) / 10 AS y) r;
