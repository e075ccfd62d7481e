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

-- Distributions

CREATE TYPE cpselect_distribution;

CREATE FUNCTION cpselect_distribution_in(cstring) RETURNS cpselect_distribution
	AS 'MODULE_PATHNAME' LANGUAGE C STRICT IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION cpselect_distribution_in(cstring) IS 'I/O';

CREATE FUNCTION cpselect_distribution_out(cpselect_distribution) RETURNS cstring
	AS 'MODULE_PATHNAME' LANGUAGE C STRICT IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION cpselect_distribution_out(cpselect_distribution) IS 'I/O';

CREATE FUNCTION cpselect_distribution_recv(internal) RETURNS cpselect_distribution
	AS 'MODULE_PATHNAME' LANGUAGE C STRICT IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION cpselect_distribution_recv(internal) IS 'I/O';

CREATE FUNCTION cpselect_distribution_send(cpselect_distribution) RETURNS bytea
	AS 'byteasend' LANGUAGE internal STRICT IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION cpselect_distribution_send(cpselect_distribution) IS 'I/O';

CREATE TYPE cpselect_distribution (
	INPUT = cpselect_distribution_in, OUTPUT = cpselect_distribution_out,
	RECEIVE = cpselect_distribution_recv, SEND = cpselect_distribution_send,
	INTERNALLENGTH = VARIABLE, STORAGE = extended);
COMMENT ON TYPE cpselect_distribution IS 'a multiset of float8, for exact percentiles that roll up';

-- Equal multisets have equal bytes, so bytea's functions compare them.
DO $$
DECLARE
	item record;
BEGIN
	FOR item IN
		SELECT * FROM (VALUES
			('eq', '=', '=', '<>', 'eq', ', HASHES, MERGES', 'equal'),
			('ne', '<>', '<>', '=', 'neq', '', 'not equal'),
			('lt', '<', '>', '>=', 'scalarlt', '', 'less than, in an order that only serves sorting'),
			('le', '<=', '>=', '>', 'scalarle', '', 'less than or equal'),
			('gt', '>', '<', '<=', 'scalargt', '', 'greater than'),
			('ge', '>=', '<=', '<', 'scalarge', '', 'greater than or equal')
		) AS operators (name, symbol, commutator, negator, estimator, joins, comment)
	LOOP
		EXECUTE pg_catalog.format($sql$
			CREATE FUNCTION cpselect_distribution_%1$s(cpselect_distribution, cpselect_distribution)
				RETURNS boolean AS 'bytea%1$s' LANGUAGE internal STRICT IMMUTABLE PARALLEL SAFE;
			COMMENT ON FUNCTION cpselect_distribution_%1$s IS 'implementation of %2$s operator';
			CREATE OPERATOR %2$s (
				LEFTARG = cpselect_distribution, RIGHTARG = cpselect_distribution,
				FUNCTION = cpselect_distribution_%1$s, COMMUTATOR = %3$s, NEGATOR = %4$s,
				RESTRICT = pg_catalog.%5$ssel, JOIN = pg_catalog.%5$sjoinsel %6$s);
			COMMENT ON OPERATOR %2$s (cpselect_distribution, cpselect_distribution) IS %7$L
		$sql$, item.name, item.symbol, item.commutator, item.negator, item.estimator, item.joins,
			item.comment);
	END LOOP;
END
$$;

CREATE FUNCTION cpselect_distribution_cmp(cpselect_distribution, cpselect_distribution) RETURNS integer
	AS 'byteacmp' LANGUAGE internal STRICT IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION cpselect_distribution_cmp IS 'less-equal-greater';

CREATE FUNCTION cpselect_distribution_hash(cpselect_distribution) RETURNS integer
	AS 'hashvarlena' LANGUAGE internal STRICT IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION cpselect_distribution_hash IS 'hash';

CREATE FUNCTION cpselect_distribution_hash_extended(cpselect_distribution, bigint) RETURNS bigint
	AS 'hashvarlenaextended' LANGUAGE internal STRICT IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION cpselect_distribution_hash_extended IS 'hash';

CREATE OPERATOR CLASS cpselect_distribution_ops DEFAULT FOR TYPE cpselect_distribution USING btree AS
	OPERATOR 1 <, OPERATOR 2 <=, OPERATOR 3 =, OPERATOR 4 >=, OPERATOR 5 >,
	FUNCTION 1 cpselect_distribution_cmp(cpselect_distribution, cpselect_distribution);
COMMENT ON OPERATOR CLASS cpselect_distribution_ops USING btree IS 'distributions, by their bytes';
COMMENT ON OPERATOR FAMILY cpselect_distribution_ops USING btree IS 'distributions, by their bytes';

CREATE OPERATOR CLASS cpselect_distribution_ops DEFAULT FOR TYPE cpselect_distribution USING hash AS
	OPERATOR 1 =,
	FUNCTION 1 cpselect_distribution_hash(cpselect_distribution),
	FUNCTION 2 cpselect_distribution_hash_extended(cpselect_distribution, bigint);
COMMENT ON OPERATOR CLASS cpselect_distribution_ops USING hash IS 'distributions, by their bytes';
COMMENT ON OPERATOR FAMILY cpselect_distribution_ops USING hash IS 'distributions, by their bytes';

CREATE FUNCTION cpselect_distribution_union(cpselect_distribution, cpselect_distribution)
	RETURNS cpselect_distribution AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 100;
COMMENT ON FUNCTION cpselect_distribution_union IS 'implementation of || operator';

CREATE OPERATOR || (LEFTARG = cpselect_distribution, RIGHTARG = cpselect_distribution,
	FUNCTION = cpselect_distribution_union, COMMUTATOR = ||);
COMMENT ON OPERATOR || (cpselect_distribution, cpselect_distribution) IS 'the values of both';

CREATE FUNCTION cpselect_count(d cpselect_distribution) RETURNS bigint
	AS 'MODULE_PATHNAME' LANGUAGE C STRICT IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION cpselect_count(cpselect_distribution) IS 'the number of values';

CREATE FUNCTION cpselect_values(d cpselect_distribution, OUT value float8, OUT count bigint)
	RETURNS SETOF record AS 'MODULE_PATHNAME' LANGUAGE C STRICT IMMUTABLE PARALLEL SAFE ROWS 200;
COMMENT ON FUNCTION cpselect_values(cpselect_distribution) IS 'the distinct values in order, with their counts';

DO $$
DECLARE
	item record;
BEGIN
	FOR item IN
		SELECT * FROM (VALUES
			('quantile_cont', 'k', 'float8', 'quantile_cont', 'exact continuous percentile'),
			('quantile_cont', 'k', 'float8[]', 'quantiles_cont', 'exact continuous percentiles'),
			('quantile_disc', 'k', 'float8', 'quantile_disc', 'exact discrete percentile'),
			('quantile_disc', 'k', 'float8[]', 'quantiles_disc', 'exact discrete percentiles'),
			('fraction_at_most', 'x', 'float8', 'fraction_at_most', 'the share of the values that are at most x')
		) AS functions (name, argument, type, symbol, comment)
	LOOP
		EXECUTE pg_catalog.format($sql$
			CREATE FUNCTION cpselect_%1$s(d cpselect_distribution, %2$s %3$s) RETURNS %3$s
				AS 'MODULE_PATHNAME', 'cpselect_%4$s' LANGUAGE C STRICT IMMUTABLE PARALLEL SAFE COST 20;
			COMMENT ON FUNCTION cpselect_%1$s(cpselect_distribution, %3$s) IS %5$L
		$sql$, item.name, item.argument, item.type, item.symbol, item.comment);
	END LOOP;

	FOR item IN
		SELECT * FROM (VALUES
			('distribution_combine', 'internal, internal', 'internal', 'rollup_add', '', 'combine'),
			('distribution_serialize', 'internal', 'bytea', 'distribution_serialize', 'STRICT', 'serial'),
			('distribution_deserialize', 'bytea, internal', 'internal', 'distribution_deserialize', 'STRICT',
				'deserial'),
			('distribution_final', 'internal', 'cpselect_distribution', 'distribution_final', 'STRICT', 'final')
		) AS functions (name, arguments, result, symbol, strictness, role)
	LOOP
		EXECUTE pg_catalog.format($sql$
			CREATE FUNCTION cpselect_%1$s(%2$s) RETURNS %3$s
				AS 'MODULE_PATHNAME', 'cpselect_%4$s' LANGUAGE C %5$s IMMUTABLE PARALLEL SAFE;
			COMMENT ON FUNCTION cpselect_%1$s(%2$s) IS 'aggregate %6$s function'
		$sql$, item.name, item.arguments, item.result, item.symbol, item.strictness, item.role);
	END LOOP;

	FOR item IN
		SELECT * FROM (VALUES
			('distribution', 'x float8', 1, 'the distribution of the values'),
			('distribution', 'x float8, n bigint', 1, 'the distribution that has each value n times'),
			('rollup', 'd cpselect_distribution', 50, 'the union of distributions')
		) AS aggregates (name, arguments, cost, comment)
	LOOP
		EXECUTE pg_catalog.format($sql$
			CREATE FUNCTION cpselect_%1$s_add(internal, %2$s) RETURNS internal
				AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST %3$s;
			COMMENT ON FUNCTION cpselect_%1$s_add(internal, %2$s) IS 'aggregate transition function';
			CREATE FUNCTION cpselect_%1$s_remove(internal, %2$s) RETURNS internal
				AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST %3$s;
			COMMENT ON FUNCTION cpselect_%1$s_remove(internal, %2$s) IS 'aggregate inverse transition function';
			CREATE AGGREGATE gpu_%1$s(%2$s) (
				STYPE = internal, SSPACE = 256, SFUNC = cpselect_%1$s_add,
				FINALFUNC = cpselect_distribution_final, COMBINEFUNC = cpselect_distribution_combine,
				SERIALFUNC = cpselect_distribution_serialize,
				DESERIALFUNC = cpselect_distribution_deserialize,
				MSTYPE = internal, MSFUNC = cpselect_%1$s_add, MINVFUNC = cpselect_%1$s_remove,
				MFINALFUNC = cpselect_distribution_final,
				PARALLEL = SAFE);
			COMMENT ON AGGREGATE gpu_%1$s(%2$s) IS %4$L
		$sql$, item.name, item.arguments, item.cost, item.comment);
	END LOOP;
END
$$;
