\echo Use "CREATE EXTENSION cpselect" to load this file. \quit

-- Support functions of the percentile aggregates.  Each takes an argument of
-- type internal, so SQL cannot call it.

CREATE FUNCTION cpselect_add(internal, anyelement) RETURNS internal
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION cpselect_add(internal, anyelement) IS 'aggregate transition function';

CREATE FUNCTION cpselect_remove(internal, anyelement) RETURNS internal
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION cpselect_remove(internal, anyelement) IS 'aggregate inverse transition function';

CREATE FUNCTION cpselect_add(internal, anyelement, float8) RETURNS internal
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION cpselect_add(internal, anyelement, float8) IS 'aggregate transition function';

CREATE FUNCTION cpselect_remove(internal, anyelement, float8) RETURNS internal
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION cpselect_remove(internal, anyelement, float8) IS 'aggregate inverse transition function';

CREATE FUNCTION cpselect_add(internal, anyelement, float8[]) RETURNS internal
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION cpselect_add(internal, anyelement, float8[]) IS 'aggregate transition function';

CREATE FUNCTION cpselect_remove(internal, anyelement, float8[]) RETURNS internal
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION cpselect_remove(internal, anyelement, float8[]) IS 'aggregate inverse transition function';

CREATE FUNCTION cpselect_add(internal, anyelement, bigint) RETURNS internal
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION cpselect_add(internal, anyelement, bigint) IS 'aggregate transition function';

CREATE FUNCTION cpselect_remove(internal, anyelement, bigint) RETURNS internal
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION cpselect_remove(internal, anyelement, bigint) IS 'aggregate inverse transition function';

CREATE FUNCTION cpselect_combine(internal, internal) RETURNS internal
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION cpselect_combine(internal, internal) IS 'aggregate combine function';

CREATE FUNCTION cpselect_serialize(internal) RETURNS bytea
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION cpselect_serialize(internal) IS 'aggregate serial function';

CREATE FUNCTION cpselect_deserialize(bytea, internal) RETURNS internal
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION cpselect_deserialize(bytea, internal) IS 'aggregate deserial function';

CREATE FUNCTION cpselect_median_final(internal, anyelement) RETURNS anyelement
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION cpselect_median_final(internal, anyelement) IS 'aggregate final function';

CREATE FUNCTION cpselect_kth_final(internal, anyelement, bigint) RETURNS anyelement
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION cpselect_kth_final(internal, anyelement, bigint) IS 'aggregate final function';

CREATE FUNCTION cpselect_quantile_disc_final(internal, anyelement, float8) RETURNS anyelement
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION cpselect_quantile_disc_final(internal, anyelement, float8) IS 'aggregate final function';

CREATE FUNCTION cpselect_quantiles_disc_final(internal, anyelement, float8[]) RETURNS anyarray
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION cpselect_quantiles_disc_final(internal, anyelement, float8[]) IS 'aggregate final function';

CREATE FUNCTION cpselect_percentile_disc_final(internal, float8, anyelement) RETURNS anyelement
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION cpselect_percentile_disc_final(internal, float8, anyelement) IS 'aggregate final function';

CREATE FUNCTION cpselect_percentiles_disc_final(internal, float8[], anyelement) RETURNS anyarray
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION cpselect_percentiles_disc_final(internal, float8[], anyelement) IS 'aggregate final function';

CREATE FUNCTION cpselect_quantile_cont_final(internal, anyelement, float8) RETURNS anyelement
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION cpselect_quantile_cont_final(internal, anyelement, float8) IS 'aggregate final function';

CREATE FUNCTION cpselect_quantiles_cont_final(internal, anyelement, float8[]) RETURNS anyarray
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION cpselect_quantiles_cont_final(internal, anyelement, float8[]) IS 'aggregate final function';

CREATE FUNCTION cpselect_percentile_cont_final(internal, float8, anyelement) RETURNS anyelement
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION cpselect_percentile_cont_final(internal, float8, anyelement) IS 'aggregate final function';

CREATE FUNCTION cpselect_percentiles_cont_final(internal, float8[], anyelement) RETURNS anyarray
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION cpselect_percentiles_cont_final(internal, float8[], anyelement) IS 'aggregate final function';

CREATE FUNCTION cpselect_add(internal, anyelement, bytea) RETURNS internal
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION cpselect_add(internal, anyelement, bytea) IS 'aggregate transition function';

CREATE FUNCTION cpselect_shard_round_final(internal) RETURNS bytea
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION cpselect_shard_round_final(internal) IS 'aggregate final function';

CREATE AGGREGATE cpselect_shard_round(x anyelement, request bytea) (
	STYPE = internal, SFUNC = cpselect_add,
	FINALFUNC = cpselect_shard_round_final, FINALFUNC_MODIFY = SHAREABLE,
	PARALLEL = SAFE);
COMMENT ON AGGREGATE cpselect_shard_round(anyelement, bytea) IS 'a shard''s reply to a coordinator';

-- The plain aggregates differ only in their arguments and final function.
--
-- gpu_median(float8) would capture every type that casts to float8, and round
-- it, so each of those has an overload of its own.
DO $$
DECLARE
	aggregate record;
BEGIN
	FOR aggregate IN
		SELECT 'gpu_median' AS name, 'x ' OPERATOR(pg_catalog.||) type AS arguments, 'median' AS final,
			'exact median: the lower middle value' AS comment
		FROM pg_catalog.unnest('{anyelement, int2, int4, int8, float4, float8, numeric}'::text[]) AS type
		UNION ALL VALUES
			('gpu_kth_smallest', 'x anyelement, k bigint', 'kth', 'value of rank k, from 1'),
			('gpu_quantile_disc', 'x anyelement, k float8', 'quantile_disc', 'exact discrete percentile'),
			('gpu_quantile_disc', 'x anyelement, k float8[]', 'quantiles_disc', 'exact discrete percentiles'),
			('gpu_quantile_cont', 'x float8, k float8', 'quantile_cont', 'exact continuous percentile'),
			('gpu_quantile_cont', 'x float8, k float8[]', 'quantiles_cont', 'exact continuous percentiles'),
			('gpu_quantile_cont', 'x interval, k float8', 'quantile_cont', 'exact continuous percentile'),
			('gpu_quantile_cont', 'x interval, k float8[]', 'quantiles_cont', 'exact continuous percentiles')
	LOOP
		EXECUTE pg_catalog.format($sql$
			CREATE AGGREGATE %1$s(%2$s) (
				STYPE = internal, SSPACE = 160, SFUNC = cpselect_add,
				FINALFUNC = cpselect_%3$s_final, FINALFUNC_EXTRA,
				COMBINEFUNC = cpselect_combine,
				SERIALFUNC = cpselect_serialize, DESERIALFUNC = cpselect_deserialize,
				MSTYPE = internal, MSFUNC = cpselect_add, MINVFUNC = cpselect_remove,
				MFINALFUNC = cpselect_%3$s_final, MFINALFUNC_EXTRA,
				PARALLEL = SAFE);
			COMMENT ON AGGREGATE %1$s(%2$s) IS %4$L
		$sql$, aggregate.name, aggregate.arguments, aggregate.final, aggregate.comment);
	END LOOP;

	FOR aggregate IN
		SELECT * FROM (VALUES
			('disc', 'float8 ORDER BY anyelement', 'percentile', 'exact discrete percentile'),
			('disc', 'float8[] ORDER BY anyelement', 'percentiles', 'exact discrete percentiles'),
			('cont', 'float8 ORDER BY float8', 'percentile', 'exact continuous percentile'),
			('cont', 'float8[] ORDER BY float8', 'percentiles', 'exact continuous percentiles'),
			('cont', 'float8 ORDER BY interval', 'percentile', 'exact continuous percentile'),
			('cont', 'float8[] ORDER BY interval', 'percentiles', 'exact continuous percentiles')
		) AS forms (kind, arguments, final, comment)
	LOOP
		EXECUTE pg_catalog.format($sql$
			CREATE AGGREGATE gpu_percentile_%1$s(%2$s) (
				STYPE = internal, SFUNC = cpselect_add,
				FINALFUNC = cpselect_%3$s_%1$s_final, FINALFUNC_EXTRA, FINALFUNC_MODIFY = SHAREABLE,
				PARALLEL = SAFE);
			COMMENT ON AGGREGATE gpu_percentile_%1$s(%2$s) IS %4$L
		$sql$, aggregate.kind, aggregate.arguments, aggregate.final, aggregate.comment);
	END LOOP;
END
$$;

-- Robust regression

CREATE TYPE cpselect_fit AS (intercept float8, coefficients float8[], objective float8, scale float8, n bigint);
COMMENT ON TYPE cpselect_fit IS 'the result of a robust regression';

CREATE FUNCTION cpselect_regr_add(internal, float8, float8) RETURNS internal
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION cpselect_regr_add(internal, float8, float8) IS 'aggregate transition function';

CREATE FUNCTION cpselect_regr_add(internal, float8, float8[]) RETURNS internal
	AS 'MODULE_PATHNAME', 'cpselect_regr_add_array' LANGUAGE C IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION cpselect_regr_add(internal, float8, float8[]) IS 'aggregate transition function';

CREATE FUNCTION cpselect_regr_add(internal, float8, float8, float8) RETURNS internal
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION cpselect_regr_add(internal, float8, float8, float8) IS 'aggregate transition function';

CREATE FUNCTION cpselect_regr_add(internal, float8, float8[], float8) RETURNS internal
	AS 'MODULE_PATHNAME', 'cpselect_regr_add_array' LANGUAGE C IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION cpselect_regr_add(internal, float8, float8[], float8) IS 'aggregate transition function';

CREATE FUNCTION cpselect_regr_lms_final(internal) RETURNS cpselect_fit
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION cpselect_regr_lms_final(internal) IS 'aggregate final function';

CREATE FUNCTION cpselect_regr_lts_final(internal) RETURNS cpselect_fit
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION cpselect_regr_lts_final(internal) IS 'aggregate final function';

CREATE AGGREGATE gpu_regr_lms(y float8, x float8) (
	STYPE = internal, SFUNC = cpselect_regr_add, FINALFUNC = cpselect_regr_lms_final, PARALLEL = SAFE);
COMMENT ON AGGREGATE gpu_regr_lms(y float8, x float8) IS 'regression by least median of squares';

CREATE AGGREGATE gpu_regr_lms(y float8, x float8[]) (
	STYPE = internal, SFUNC = cpselect_regr_add, FINALFUNC = cpselect_regr_lms_final, PARALLEL = SAFE);
COMMENT ON AGGREGATE gpu_regr_lms(y float8, x float8[]) IS 'regression by least median of squares';

CREATE AGGREGATE gpu_regr_lts(y float8, x float8) (
	STYPE = internal, SFUNC = cpselect_regr_add, FINALFUNC = cpselect_regr_lts_final, PARALLEL = SAFE);
COMMENT ON AGGREGATE gpu_regr_lts(y float8, x float8) IS 'regression by least trimmed squares';

CREATE AGGREGATE gpu_regr_lts(y float8, x float8, coverage float8) (
	STYPE = internal, SFUNC = cpselect_regr_add, FINALFUNC = cpselect_regr_lts_final, PARALLEL = SAFE);
COMMENT ON AGGREGATE gpu_regr_lts(y float8, x float8, coverage float8) IS 'regression by least trimmed squares';

CREATE AGGREGATE gpu_regr_lts(y float8, x float8[]) (
	STYPE = internal, SFUNC = cpselect_regr_add, FINALFUNC = cpselect_regr_lts_final, PARALLEL = SAFE);
COMMENT ON AGGREGATE gpu_regr_lts(y float8, x float8[]) IS 'regression by least trimmed squares';

CREATE AGGREGATE gpu_regr_lts(y float8, x float8[], coverage float8) (
	STYPE = internal, SFUNC = cpselect_regr_add, FINALFUNC = cpselect_regr_lts_final, PARALLEL = SAFE);
COMMENT ON AGGREGATE gpu_regr_lts(y float8, x float8[], coverage float8) IS 'regression by least trimmed squares';

-- Nearest neighbors

CREATE FUNCTION cpselect_knn_regress_final(internal) RETURNS float8
	AS 'MODULE_PATHNAME', 'cpselect_knn_final' LANGUAGE C IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION cpselect_knn_regress_final(internal) IS 'aggregate final function';

CREATE FUNCTION cpselect_knn_add_target(internal, float8[], float8, float8[], bigint) RETURNS internal
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION cpselect_knn_add_target(internal, float8[], float8, float8[], bigint) IS 'aggregate transition function';

CREATE FUNCTION cpselect_knn_add_label(internal, float8[], anyelement, float8[], bigint) RETURNS internal
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION cpselect_knn_add_label(internal, float8[], anyelement, float8[], bigint) IS 'aggregate transition function';

CREATE FUNCTION cpselect_knn_classify_final(internal, float8[], anyelement, float8[], bigint) RETURNS anyelement
	AS 'MODULE_PATHNAME', 'cpselect_knn_final' LANGUAGE C IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION cpselect_knn_classify_final(internal, float8[], anyelement, float8[], bigint) IS 'aggregate final function';

CREATE AGGREGATE gpu_knn_regress(features float8[], target float8, query float8[], k bigint) (
	STYPE = internal, SFUNC = cpselect_knn_add_target,
	FINALFUNC = cpselect_knn_regress_final, PARALLEL = SAFE);
COMMENT ON AGGREGATE gpu_knn_regress(features float8[], target float8, query float8[], k bigint)
	IS 'mean target of the k nearest rows';

CREATE AGGREGATE gpu_knn_classify(features float8[], label anyelement, query float8[], k bigint) (
	STYPE = internal, SFUNC = cpselect_knn_add_label,
	FINALFUNC = cpselect_knn_classify_final, FINALFUNC_EXTRA, PARALLEL = SAFE);
COMMENT ON AGGREGATE gpu_knn_classify(features float8[], label anyelement, query float8[], k bigint)
	IS 'most voted label of the k nearest rows';

CREATE FUNCTION cpselect_knn_add_target(internal, float8[], float8, float8[], bigint, text) RETURNS internal
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION cpselect_knn_add_target(internal, float8[], float8, float8[], bigint, text) IS 'aggregate transition function';

CREATE FUNCTION cpselect_knn_add_label(internal, float8[], anyelement, float8[], bigint, text) RETURNS internal
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION cpselect_knn_add_label(internal, float8[], anyelement, float8[], bigint, text) IS 'aggregate transition function';

CREATE FUNCTION cpselect_knn_classify_final(internal, float8[], anyelement, float8[], bigint, text) RETURNS anyelement
	AS 'MODULE_PATHNAME', 'cpselect_knn_final' LANGUAGE C IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION cpselect_knn_classify_final(internal, float8[], anyelement, float8[], bigint, text) IS 'aggregate final function';

CREATE AGGREGATE gpu_knn_regress(features float8[], target float8, query float8[], k bigint, weights text) (
	STYPE = internal, SFUNC = cpselect_knn_add_target,
	FINALFUNC = cpselect_knn_regress_final, PARALLEL = SAFE);
COMMENT ON AGGREGATE gpu_knn_regress(features float8[], target float8, query float8[], k bigint, weights text)
	IS 'mean target of the k nearest rows';

CREATE AGGREGATE gpu_knn_classify(features float8[], label anyelement, query float8[], k bigint, weights text) (
	STYPE = internal, SFUNC = cpselect_knn_add_label,
	FINALFUNC = cpselect_knn_classify_final, FINALFUNC_EXTRA, PARALLEL = SAFE);
COMMENT ON AGGREGATE gpu_knn_classify(features float8[], label anyelement, query float8[], k bigint, weights text)
	IS 'most voted label of the k nearest rows';

-- Status

CREATE FUNCTION cpselect_devices(
	OUT device text, OUT name text, OUT memory_bytes bigint, OUT usable boolean, OUT reason text)
	RETURNS SETOF record
	AS 'MODULE_PATHNAME' LANGUAGE C VOLATILE PARALLEL RESTRICTED ROWS 2;
COMMENT ON FUNCTION cpselect_devices() IS 'the CPU and each GPU, and whether it is usable';

CREATE FUNCTION cpselect_last_run(
	OUT device text, OUT method text, OUT rows bigint, OUT passes bigint, OUT survivors bigint,
	OUT spilled_bytes bigint, OUT fallback_reason text)
	AS 'MODULE_PATHNAME' LANGUAGE C VOLATILE PARALLEL RESTRICTED;
COMMENT ON FUNCTION cpselect_last_run() IS 'what the latest selection of this connection did';
