-- Nearest neighbors.
CREATE TEMP TABLE t (x float8[], y float8, label text);
INSERT INTO t VALUES ('{0, 0}', 10, 'b'), ('{3, 4}', 20, 'a'), ('{-4, 3}', 40, 'c'), ('{5, 0}', 60, 'c'), ('{9, 9}', 1000, 'a'),
	(NULL, 1, 'z'), ('{0, NULL}', 1, 'z'), ('{0, 0}', NULL, NULL);

-- Three rows tie at distance 5 and share the places left.  Tied votes go to the least label.
SELECT k, gpu_knn_regress(x, y, '{0, 0}', k), gpu_knn_classify(x, label, '{0, 0}', k) FROM t, unnest('{1, 2, 4, 5, 99}'::int[]) k GROUP BY k ORDER BY k;
SELECT ran_on_chosen_device();

-- By distance: rows at distance 0 take all the weight.
SELECT gpu_knn_regress(x, y, '{0, 0}', 3, 'distance') AS at_a_row, gpu_knn_regress(x, y, '{2, 0}', 2, 'distance') AS between_two,
	gpu_knn_classify(x, label, '{0, 1}', 4, 'distance') AS by_distance, gpu_knn_classify(x, label, '{0, 1}', 4, 'uniform') AS uniform,
	gpu_knn_regress(x, y, NULL, 1) AS no_query, pg_typeof(gpu_knn_classify(x, y::int, '{0, 0}', 1))
FROM t;

SELECT sqlstate_of(format('SELECT %s FROM t', call)), call FROM unnest(ARRAY[
	$$gpu_knn_regress(x, y, '{0}', 1)$$, $$gpu_knn_regress(x, y, '{0, 0}', 0)$$, $$gpu_knn_regress(x, y, '{0, 0}', 1, 'near')$$,
	$$gpu_knn_regress(x, y, '{0, NaN}', 1)$$, $$gpu_knn_regress('{Infinity}', y, '{0}', 1)$$, $$gpu_knn_regress(x, 'NaN', '{0, 0}', 1)$$,
	$$gpu_knn_regress(x, y, x, 1)$$, $$gpu_knn_regress('{1e308}', y, '{-1e308}', 1)$$, $$gpu_knn_classify(x, point(1, 1), '{0, 0}', 1)$$]) call;

-- Enough rows to be pruned on the way, against a sort; and row order changes no bit.
CREATE TEMP TABLE many AS SELECT i, ARRAY[gauss(i), noise(i, 5)] AS x, ARRAY[i % 7, i % 5]::float8[] AS grid, noise(i, 6) AS y FROM generate_series(1, 5000) i;
SELECT abs(gpu_knn_regress(x, y, '{1, 1}', 25) - (SELECT avg(y) FROM (SELECT y FROM many ORDER BY (x[1] - 1) ^ 2 + (x[2] - 1) ^ 2 LIMIT 25) s)) < 1e-12 AS regress,
	gpu_knn_classify(x, md5(i::text), '{1, 1}', 1) = (SELECT md5(i::text) FROM many ORDER BY (x[1] - 1) ^ 2 + (x[2] - 1) ^ 2 LIMIT 1) AS classify,
	gpu_knn_regress(grid, y, '{1.2, 1}', 300, 'distance' ORDER BY i) = gpu_knn_regress(grid, y, '{1.2, 1}', 300, 'distance' ORDER BY y) AS any_order
FROM many;

SET cpselect.work_mem = '64kB';
SELECT gpu_knn_regress(x, y, '{1, 1}', 10) IS NOT NULL AS small_k_fits FROM many;
SELECT gpu_knn_regress(x, y, '{1, 1}', 4000) FROM many;
