-- Each type gives core's value, of core's type, by the method expected of it.
CREATE FUNCTION pg_temp.compare(expression text, ordering text DEFAULT '',
	OUT type regtype, OUT same boolean, OUT by_keys boolean) LANGUAGE plpgsql AS $$
BEGIN
	EXECUTE format($q$
		SELECT pg_typeof(gpu_median(x)),
			gpu_median(x)::text = (percentile_disc(0.5) WITHIN GROUP (ORDER BY x))::text AND
			(gpu_percentile_disc(%3$L::float8[]) WITHIN GROUP (ORDER BY x %2$s))::text =
				(percentile_disc(%3$L::float8[]) WITHIN GROUP (ORDER BY x %2$s))::text
		FROM (SELECT %1$s FROM generate_series(1, 1500) i, gauss(i) z) t (x)
	$q$, expression, ordering, '{0, 0.01, 0.7, 1}') INTO type, same;
	by_keys := (SELECT method <> 'comparison' AND ran_on_chosen_device() FROM cpselect_last_run());
END
$$;

CREATE DOMAIN pg_temp.moment AS timestamptz;
CREATE DOMAIN pg_temp.price AS numeric(12, 2);

SELECT c.* FROM unnest(ARRAY[
	'(z * 5000)::int2', '(z * 1e8)::int4', '(z * 1e18)::int8', 'z::float4', '(z * 1000)::numeric::money',
	$$coalesce(('{NaN, -NaN, Infinity, -Infinity}'::float4[])[i % 50], z::float4)$$,
	$$coalesce(('{infinity, -infinity}'::date[])[i], '2000-01-01'::date + (z * 9999)::int)$$,
	$$'12:00'::time + z * interval '1 hour'$$,
	$$coalesce(('{infinity, -infinity}'::timestamp[])[i], '2000-01-01'::timestamp + z * interval '9999 hours')$$,
	$$('2000-01-01'::timestamptz + z * interval '9999 hours')::pg_temp.moment$$,
	'(z * 1e4)::pg_temp.price',
	'round((z * 1e6)::numeric, i % 9)',
	$$coalesce(('{NaN, Infinity, -Infinity, 0.000}'::numeric[])[i], (z * 10 ^ (i % 20 - 5))::numeric)$$,
	$$z * interval '100 hours'$$,
	$$('2000-01-01'::timestamp + z * interval '100 hours') - '2000-01-01'$$
]) e, pg_temp.compare(e, 'DESC') c;

-- Numeric keys give back each value as it was written, and keep the order.
SELECT count(*) AS numerics, bool_and(back::text = x::text) AS unchanged, bool_and(rank = place) AS ordered
FROM (SELECT x, row_number() OVER (ORDER BY x) AS place, rank, back
	FROM (SELECT array_agg(x ORDER BY x) AS originals,
			gpu_quantile_disc(x, ARRAY(SELECT (j - 0.5) / 256 FROM generate_series(1, 256) j)::float8[]) AS backs
		FROM (SELECT (sign || digits || 'e' || e)::numeric
			FROM unnest('{+, -}'::text[]) sign, generate_series(-14, 17) e,
				unnest('{1, 1.000000000000001, 5.0010, 9.999999999999999}'::text[]) digits) t (x)) a,
		unnest(originals, backs) WITH ORDINALITY u (x, back, rank)) checked;
SELECT method <> 'comparison' AS by_keys FROM cpselect_last_run();

-- The rest have no keys, and so no GPU path.
SET cpselect.device = gpu;
SELECT gpu_median(x) FROM unnest('{a}'::text[]) x;
SET cpselect.device = cpu;

CREATE TYPE pg_temp.mood AS ENUM ('sad', 'fine', 'glad');
SELECT c.* FROM (VALUES
	('md5(i::text)', 'DESC'),
	('md5(i::text) COLLATE "POSIX"', 'USING ~>~'),
	('md5(i::text)::varchar(9)', ''),
	('repeat(md5(i::text), 1 + i % 7 * 50)::bytea', ''),
	('md5(i::text)::name', ''),
	('md5(i::text)::uuid', ''),
	('z > 1', ''),
	('(enum_range(NULL::pg_temp.mood))[1 + i % 3]', 'DESC'),
	('ROW(i % 5, z)', ''),
	('to_jsonb(z)', ''),
	('z::numeric / 7 + 1e20', ''),
	('CASE WHEN i = 1400 THEN 1e30 ELSE z::numeric END', ''),
	($$z * interval '1 hour' + (i = 700)::int * interval '1 month'$$, ''),
	($$interval '1 day' + z * interval '100 hours'$$, '')
) v (e, ordering), pg_temp.compare(e, ordering) c;

SELECT gpu_median(x) FROM (VALUES (ARRAY[2, 1]), (ARRAY[1, 2, 3]), (ARRAY[9])) t (x);

-- Values without keys spill too.
SET cpselect.work_mem = '64kB';
SELECT * FROM pg_temp.compare('repeat(md5(i::text), 1 + (i % 100 = 0)::int * 9999)');
SELECT spilled_bytes > 0 AS spilled FROM cpselect_last_run();
SELECT * FROM pg_temp.compare('md5(i::text) || i');
SELECT spilled_bytes > 0 AS spilled FROM cpselect_last_run();
