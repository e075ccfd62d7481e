\echo Use "ALTER EXTENSION cpselect UPDATE" to load this file. \quit

-- The column index

CREATE FUNCTION cpselect_index_handler(internal) RETURNS index_am_handler
	AS 'MODULE_PATHNAME' LANGUAGE C STRICT IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION cpselect_index_handler(internal) IS 'index access method handler';

CREATE ACCESS METHOD cpselect TYPE INDEX HANDLER cpselect_index_handler;
COMMENT ON ACCESS METHOD cpselect IS 'a copy of some columns, for percentiles and their companions';

CREATE OPERATOR CLASS cpselect_ops DEFAULT FOR TYPE anyelement USING cpselect AS STORAGE anyelement;
COMMENT ON OPERATOR CLASS cpselect_ops USING cpselect IS 'a column of any type';
COMMENT ON OPERATOR FAMILY cpselect_ops USING cpselect IS 'a column of any type';

CREATE FUNCTION cpselect_refresh(index regclass) RETURNS bigint
	AS 'MODULE_PATHNAME' LANGUAGE C STRICT VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION cpselect_refresh(regclass)
	IS 'copies into a column index the all-visible blocks that are new or changed, and counts them';

CREATE FUNCTION cpselect_index_stats(index regclass,
	OUT heap_blocks bigint, OUT usable_blocks bigint, OUT segments bigint, OUT bytes bigint)
	AS 'MODULE_PATHNAME' LANGUAGE C STRICT VOLATILE PARALLEL RESTRICTED;
COMMENT ON FUNCTION cpselect_index_stats(regclass) IS 'how much of its table a column index can serve, and its size';

-- Continuous medians and times, weighted quantiles, and robust statistics

CREATE TYPE cpselect_boxplot AS (n bigint, min float8, lower_whisker float8, q1 float8, median float8,
	q3 float8, upper_whisker float8, max float8, outliers bigint);
COMMENT ON TYPE cpselect_boxplot IS 'the result of gpu_boxplot';

DO $$
DECLARE
	item record;
BEGIN
	-- Support functions.  The final functions of 1.0.0 return the type of their values, and
	-- so serve timestamps as they are, but not dates.
	FOR item IN
		SELECT name, arguments, 'internal' AS result, role
		FROM (VALUES ('add_weighted', 'transition'), ('remove_weighted', 'inverse transition')) AS steps (name, role),
			(VALUES ('anyelement, float8'), ('anyelement, float8, float8'),
				('anyelement, float8, float8[]')) AS forms (arguments)
		UNION ALL
		SELECT *, 'final' FROM (VALUES
			('median_cont_final', 'int2', 'numeric'),
			('median_cont_final', 'int4', 'numeric'),
			('median_cont_final', 'int8', 'numeric'),
			('median_cont_final', 'numeric', 'numeric'),
			('median_cont_final', 'float4', 'float8'),
			('median_cont_final', 'float8', 'float8'),
			('median_cont_final', 'interval', 'interval'),
			('median_cont_final', 'date', 'timestamp'),
			('median_cont_final', 'timestamp', 'timestamp'),
			('median_cont_final', 'timestamptz', 'timestamptz'),
			('quantile_cont_final', 'date, float8', 'timestamp'),
			('quantiles_cont_final', 'date, float8[]', 'timestamp[]'),
			('percentile_cont_final', 'float8, date', 'timestamp'),
			('percentiles_cont_final', 'float8[], date', 'timestamp[]'),
			('weighted_median_final', 'anyelement, float8', 'anyelement'),
			('weighted_quantile_final', 'anyelement, float8, float8', 'anyelement'),
			('weighted_quantiles_final', 'anyelement, float8, float8[]', 'anyarray'),
			('mad_final', 'float8', 'float8'),
			('trimmed_mean_final', 'float8, float8', 'float8'),
			('boxplot_final', 'float8', 'cpselect_boxplot')
		) AS finals
	LOOP
		EXECUTE pg_catalog.format($sql$
			CREATE FUNCTION cpselect_%1$s(internal, %2$s) RETURNS %3$s
				AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE;
			COMMENT ON FUNCTION cpselect_%1$s(internal, %2$s) IS 'aggregate %4$s function'
		$sql$, item.name, item.arguments, item.result, item.role);
	END LOOP;

	-- A date has overloads of its own, as it would else be cast to timestamptz.  No type that
	-- casts to float8 or interval also casts to a time, so every older call resolves as it did.
	FOR item IN
		SELECT 'median_cont' AS name, 'x ' OPERATOR(pg_catalog.||) type AS arguments,
			'median_cont' AS final, '' AS kind, 'exact median: the midpoint of the middle values' AS comment
		FROM pg_catalog.unnest(
			'{int2, int4, int8, numeric, float4, float8, interval, date, timestamp, timestamptz}'::text[]) AS type
		UNION ALL
		SELECT 'quantile_cont', pg_catalog.format(arguments, type), final, '', comment
		FROM pg_catalog.unnest('{date, timestamp, timestamptz}'::text[]) AS type, (VALUES
			('x %s, k float8', 'quantile_cont', 'exact continuous percentile'),
			('x %s, k float8[]', 'quantiles_cont', 'exact continuous percentiles')
		) AS forms (arguments, final, comment)
		UNION ALL VALUES
			('weighted_median', 'x anyelement, weight float8', 'weighted_median', '_weighted',
				'exact weighted median'),
			('weighted_quantile', 'x anyelement, weight float8, k float8', 'weighted_quantile', '_weighted',
				'exact weighted percentile'),
			('weighted_quantile', 'x anyelement, weight float8, k float8[]', 'weighted_quantiles', '_weighted',
				'exact weighted percentiles'),
			('mad', 'x float8', 'mad', '', 'median absolute deviation from the median, unscaled'),
			('trimmed_mean', 'x float8, "trim" float8', 'trimmed_mean', '',
				'mean without a fraction of the values at each end'),
			('boxplot', 'x float8', 'boxplot', '', 'quartiles, whiskers and the number of outliers')
	LOOP
		EXECUTE pg_catalog.format($sql$
			CREATE AGGREGATE gpu_%1$s(%2$s) (
				STYPE = internal, SSPACE = 160, SFUNC = cpselect_add%4$s,
				FINALFUNC = cpselect_%3$s_final, FINALFUNC_EXTRA,
				COMBINEFUNC = cpselect_combine,
				SERIALFUNC = cpselect_serialize, DESERIALFUNC = cpselect_deserialize,
				MSTYPE = internal, MSFUNC = cpselect_add%4$s, MINVFUNC = cpselect_remove%4$s,
				MFINALFUNC = cpselect_%3$s_final, MFINALFUNC_EXTRA,
				PARALLEL = SAFE);
			COMMENT ON AGGREGATE gpu_%1$s(%2$s) IS %5$L
		$sql$, item.name, item.arguments, item.final, item.kind, item.comment);
	END LOOP;

	FOR item IN
		SELECT * FROM pg_catalog.unnest('{date, timestamp, timestamptz}'::text[]) AS type, (VALUES
			('float8', 'percentile'), ('float8[]', 'percentiles')) AS forms (fraction, final)
	LOOP
		EXECUTE pg_catalog.format($sql$
			CREATE AGGREGATE gpu_percentile_cont(%1$s ORDER BY %2$s) (
				STYPE = internal, SFUNC = cpselect_add,
				FINALFUNC = cpselect_%3$s_cont_final, FINALFUNC_EXTRA, FINALFUNC_MODIFY = SHAREABLE,
				PARALLEL = SAFE);
			COMMENT ON AGGREGATE gpu_percentile_cont(%1$s ORDER BY %2$s) IS 'exact continuous %3$s'
		$sql$, item.fraction, item.type, item.final);
	END LOOP;
END
$$;
