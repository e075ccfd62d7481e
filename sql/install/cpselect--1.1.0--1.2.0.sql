\echo Use "ALTER EXTENSION cpselect UPDATE" to load this file. \quit

-- Robust statistics of bigints, which a cast to float8 would round.  Every other type, and an
-- untyped argument, still resolves to float8, which is the preferred number.

DO $$
DECLARE
	item record;
BEGIN
	FOR item IN
		SELECT * FROM (VALUES
			('mad', 'x bigint', 'bigint', 'float8', 'median absolute deviation from the median, unscaled'),
			('trimmed_mean', 'x bigint, "trim" float8', 'bigint, float8', 'float8',
				'mean without a fraction of the values at each end'),
			('boxplot', 'x bigint', 'bigint', 'cpselect_boxplot', 'quartiles, whiskers and the number of outliers')
		) AS forms (name, arguments, types, result, comment)
	LOOP
		EXECUTE pg_catalog.format($sql$
			CREATE FUNCTION cpselect_%1$s_final(internal, %3$s) RETURNS %4$s
				AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE;
			COMMENT ON FUNCTION cpselect_%1$s_final(internal, %3$s) IS 'aggregate final function';
			CREATE AGGREGATE gpu_%1$s(%2$s) (
				STYPE = internal, SSPACE = 160, SFUNC = cpselect_add,
				FINALFUNC = cpselect_%1$s_final, FINALFUNC_EXTRA,
				COMBINEFUNC = cpselect_combine,
				SERIALFUNC = cpselect_serialize, DESERIALFUNC = cpselect_deserialize,
				MSTYPE = internal, MSFUNC = cpselect_add, MINVFUNC = cpselect_remove,
				MFINALFUNC = cpselect_%1$s_final, MFINALFUNC_EXTRA,
				PARALLEL = SAFE);
			COMMENT ON AGGREGATE gpu_%1$s(%2$s) IS %5$L
		$sql$, item.name, item.arguments, item.types, item.result, item.comment);
	END LOOP;
END
$$;
