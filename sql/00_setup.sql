-- What the other files use.  The suite runs on the CPU and, with the same
-- expected output, under cpselect.device = gpu.

-- True if the latest selection ran on the device that the suite is testing.
CREATE FUNCTION ran_on_chosen_device() RETURNS boolean LANGUAGE sql AS $$
	SELECT device = CASE current_setting('cpselect.device') WHEN 'gpu' THEN 'gpu' ELSE 'cpu' END
	FROM cpselect_last_run()
$$;

-- Uniform in (0, 1), and the same on every version of PostgreSQL.
CREATE FUNCTION noise(i bigint, stream int) RETURNS float8 LANGUAGE sql IMMUTABLE PARALLEL SAFE
	RETURN ((hashint8extended(i, stream) & 4503599627370495) + 0.5::float8) / 4503599627370496;

CREATE FUNCTION gauss(i bigint) RETURNS float8 LANGUAGE sql IMMUTABLE PARALLEL SAFE
	RETURN sqrt(-2 * ln(noise(i, 1))) * cos(2 * pi() * noise(i, 2));

CREATE FUNCTION sqlstate_of(query text) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
	EXECUTE query;
	RETURN 'no error';
EXCEPTION WHEN OTHERS THEN
	RETURN SQLSTATE;
END
$$;

SELECT * FROM cpselect_last_run();
SELECT device, name IN ('avx512', 'avx2', 'portable') AS known_kernels, usable, reason
FROM cpselect_devices() WHERE device = 'cpu';
SELECT count(*) > 0 AS lists_gpu, bool_and(usable = (reason IS NULL)) AS explains
FROM cpselect_devices() WHERE device LIKE 'gpu%';
