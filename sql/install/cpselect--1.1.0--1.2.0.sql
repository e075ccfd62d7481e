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

-- The column index on a live table

CREATE FUNCTION cpselect_index_health(index regclass, OUT partition_of regclass, OUT bytes bigint,
	OUT heap_blocks bigint, OUT usable_blocks bigint, OUT reason text, OUT remedy text)
	AS 'MODULE_PATHNAME' LANGUAGE C STRICT VOLATILE PARALLEL RESTRICTED;
COMMENT ON FUNCTION cpselect_index_health(regclass) IS 'a row of the view cpselect_indexes';

CREATE VIEW cpselect_indexes AS
SELECT i.indexrelid::regclass AS index_name, i.indrelid::regclass AS table_name,
	h.partition_of, h.bytes, h.heap_blocks, h.usable_blocks,
	h.usable_blocks::float8 / nullif(h.heap_blocks, 0)::float8 AS usable_share, h.reason, h.remedy
FROM pg_catalog.pg_index i
	JOIN pg_catalog.pg_class c ON c.oid = i.indexrelid
	JOIN pg_catalog.pg_am a ON a.oid = c.relam AND a.amname = 'cpselect',
	cpselect_index_health(i.indexrelid::regclass) h;
COMMENT ON VIEW cpselect_indexes IS 'each column index: how much of its table it serves, and what mends it';
GRANT SELECT ON cpselect_indexes TO PUBLIC;

CREATE FUNCTION cpselect_suggest_index("table" regclass) RETURNS SETOF text
	LANGUAGE plpgsql STRICT VOLATILE PARALLEL RESTRICTED SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	kind "char" := (SELECT relkind FROM pg_class WHERE oid = "table");
	members regclass[] := "table" || ARRAY(SELECT relid FROM pg_partition_tree("table") WHERE relid <> "table");
	has_foreign boolean := EXISTS (SELECT FROM pg_class WHERE oid = ANY (members) AND relkind = 'f');
	toast_bytes numeric := (SELECT sum(pg_relation_size(reltoastrelid)) FROM pg_class
		WHERE oid = ANY (members) AND reltoastrelid <> 0);
	blocks numeric := (SELECT sum(greatest(relpages, 0)) FROM pg_class WHERE oid = ANY (members));
	chosen name[] := '{}';
	unjudged text[] := '{}';
	indexed regclass[] := '{}';
	index_names text[] := '{}';
	column_list text;
	index_name text;
	attempt int;
	has_long_values boolean;
	item record;
BEGIN
	IF kind IS NULL OR kind NOT IN ('r', 'm', 'p') THEN
		RAISE wrong_object_type USING MESSAGE = format('%s is not a table or a materialized view', "table");
	END IF;
	IF NOT has_table_privilege("table", 'SELECT') THEN
		RAISE insufficient_privilege USING MESSAGE = format('permission denied for table %s', "table");
	END IF;

	-- Numbers and times always pack well.  Other values do if they are short and repeat.
	-- Autovacuum analyzes only the partitions of a partitioned table, so theirs count too.
	FOR item IN
		WITH RECURSIVE typed AS (
			SELECT attname, attnum, atttypid AS type FROM pg_attribute
			WHERE attrelid = "table" AND attnum > 0 AND NOT attisdropped AND attgenerated <> 'v'
			UNION ALL
			SELECT attname, attnum, typbasetype FROM typed JOIN pg_type ON oid = type AND typtype = 'd'
		), measured AS (
			SELECT s.attname, max(s.avg_width) AS width, bool_and(s.n_distinct <> 0 OR s.null_frac = 1) AS is_counted,
				sum(CASE WHEN s.n_distinct < 0 THEN -s.n_distinct * c.reltuples ELSE s.n_distinct END) AS kinds,
				sum((1 - s.null_frac) * c.reltuples) AS total
			FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
				JOIN pg_stats s ON s.schemaname = n.nspname AND s.tablename = c.relname
					AND s.inherited = (c.relkind = 'p')
			WHERE c.oid = ANY (members) AND c.reltuples > 0
			GROUP BY s.attname
		)
		SELECT attname, t.typbyval OR type IN ('numeric'::regtype, 'interval'::regtype) AS packs,
			t.typlen = -1 AS may_be_long, is_counted AND width <= 64 AND kinds <= total / 5 AS repeats
		FROM typed JOIN pg_type t ON t.oid = type AND t.typtype <> 'd' LEFT JOIN measured USING (attname)
		ORDER BY t.typcategory = 'D' DESC, attnum
	LOOP
		IF NOT item.packs AND item.repeats IS NULL THEN
			unjudged := unjudged || quote_ident(item.attname);
		END IF;
		CONTINUE WHEN (item.packs OR item.repeats) IS NOT TRUE;

		-- The statistics do not tell of the odd value in the TOAST table, which costs its whole block.
		IF NOT item.packs AND item.may_be_long AND toast_bytes > 0 THEN
			EXECUTE format('SELECT EXISTS (SELECT FROM %s TABLESAMPLE SYSTEM ($1) REPEATABLE (0) WHERE pg_column_size(%I) > 1000)',
				"table", item.attname) INTO has_long_values USING least(100, 10000 / greatest(blocks, 1));
			CONTINUE WHEN has_long_values;
		END IF;
		chosen := chosen || item.attname;
	END LOOP;

	IF unjudged <> '{}' THEN
		RAISE NOTICE 'left out for lack of statistics: %', array_to_string(unjudged, ', ')
			USING HINT = 'ANALYZE the table once it has rows.';
	END IF;
	IF cardinality(chosen) > 32 THEN
		RAISE NOTICE 'left out because an index has at most 32 columns: %', array_to_string(chosen[33:], ', ');
		chosen := chosen[:32];
	END IF;
	IF chosen = '{}' THEN
		RAISE NOTICE 'no column of % suits a column index', "table";
		RETURN;
	END IF;
	index_name := (SELECT min(i.indexrelid::regclass::text) FROM pg_index i
			JOIN pg_class c ON c.oid = i.indexrelid JOIN pg_am a ON a.oid = c.relam
		WHERE i.indrelid = "table" AND i.indisvalid AND a.amname = 'cpselect' AND chosen <@
			ARRAY(SELECT attname FROM pg_attribute WHERE attrelid = "table" AND attnum = ANY (i.indkey)));
	IF index_name IS NOT NULL THEN
		RAISE NOTICE 'index % already has the suitable columns', index_name;
		RETURN;
	END IF;
	column_list := (SELECT string_agg(quote_ident(attname), ', ' ORDER BY attnum) FROM pg_attribute
		WHERE attrelid = "table" AND attname = ANY (chosen));

	-- An index ON ONLY a table with a foreign partition would never become valid.  There the parent's
	-- comes last, and adopts those of the partitions.
	FOR item IN
		SELECT c.oid::regclass AS member, c.relname, c.relkind, n.nspname, c.relnamespace,
			(SELECT inhparent::regclass FROM pg_inherits WHERE inhrelid = c.oid AND c.oid <> "table") AS parent
		FROM unnest(members) WITH ORDINALITY m (oid, place)
			JOIN pg_class c ON c.oid = m.oid JOIN pg_namespace n ON n.oid = c.relnamespace
		WHERE c.relkind <> 'f' AND NOT (has_foreign AND c.relkind = 'p') ORDER BY place
	LOOP
		attempt := 0;
		LOOP
			-- The cast to name cuts at 63 bytes, between characters.
			index_name := '_columns' || coalesce(nullif(attempt, 0)::text, '');
			index_name := substr((index_name || item.relname)::name::text, length(index_name) + 1) || index_name;
			EXIT WHEN format('%I.%I', item.nspname, index_name) <> ALL (index_names) AND NOT EXISTS
				(SELECT FROM pg_class WHERE relnamespace = item.relnamespace AND relname = index_name::name);
			attempt := attempt + 1;
		END LOOP;
		indexed := indexed || item.member;
		index_names := index_names || format('%I.%I', item.nspname, index_name);

		IF item.relkind = 'p' THEN
			RETURN NEXT format('CREATE INDEX %I ON ONLY %s USING cpselect (%s);', index_name, item.member, column_list);
		ELSE
			RETURN NEXT format('VACUUM %s;', item.member);
			RETURN NEXT format('CREATE INDEX CONCURRENTLY %I ON %s USING cpselect (%s);', index_name, item.member, column_list);
		END IF;
		IF item.parent IS NOT NULL AND NOT has_foreign THEN
			RETURN NEXT format('ALTER INDEX %s ATTACH PARTITION %I.%I;',
				index_names[array_position(indexed, item.parent)], item.nspname, index_name);
		END IF;
	END LOOP;
	IF has_foreign THEN
		RETURN NEXT format('CREATE INDEX ON %s USING cpselect (%s);', "table", column_list);
	END IF;
END
$$;
COMMENT ON FUNCTION cpselect_suggest_index(regclass)
	IS 'the statements that give a table a column index, without blocking writes';

-- Support functions that declare their types.  Citus calls them with no expression to read the
-- types from, and refuses a final function whose result is polymorphic.  An aggregate that is
-- replaced keeps its OID, and so its views, comment and privileges.

DO $$
DECLARE
	item record;
BEGIN
	FOR item IN
		WITH forms (name, types, argument, final, result) AS (VALUES
			('median', '{int2, int4, int8, float4, float8, numeric}'::text[], '', 'median', '%s'),
			('median_cont', '{int2, int4, int8, float4, float8, numeric, interval, date, timestamp, timestamptz}',
				'', 'median_cont', NULL),
			('quantile_cont', '{float8, interval, timestamp, timestamptz}', ', k float8', 'quantile_cont', '%s'),
			('quantile_cont', '{float8, interval, timestamp, timestamptz}', ', k float8[]', 'quantiles_cont', '%s[]'),
			('quantile_cont', '{date}', ', k float8', 'quantile_cont', NULL),
			('quantile_cont', '{date}', ', k float8[]', 'quantiles_cont', NULL),
			('mad', '{float8, int8}', '', 'mad', NULL),
			('trimmed_mean', '{float8, int8}', ', "trim" float8', 'trimmed_mean', NULL),
			('boxplot', '{float8, int8}', '', 'boxplot', NULL))
		SELECT name, final, pg_catalog.concat('x ', type, argument) AS arguments,
			pg_catalog.format(result, type) AS result,
			CASE WHEN result IS NOT NULL THEN 'typed_' END AS prefix,
			pg_catalog.row_number() OVER (PARTITION BY type, argument OPERATOR(pg_catalog.~~) '%[]',
				argument OPERATOR(pg_catalog.=) '') OPERATOR(pg_catalog.=) 1 AS is_first
		FROM forms, pg_catalog.unnest(types) AS type
		ORDER BY is_first DESC
	LOOP
		IF item.is_first THEN
			EXECUTE pg_catalog.format($sql$
				CREATE FUNCTION cpselect_typed_add(internal, %1$s) RETURNS internal
					AS 'MODULE_PATHNAME', 'cpselect_add' LANGUAGE C IMMUTABLE PARALLEL SAFE;
				COMMENT ON FUNCTION cpselect_typed_add(internal, %1$s) IS 'aggregate transition function'
			$sql$, item.arguments);
		END IF;
		IF item.result IS NOT NULL THEN
			EXECUTE pg_catalog.format($sql$
				CREATE FUNCTION cpselect_typed_%1$s_final(internal, %2$s) RETURNS %3$s
					AS 'MODULE_PATHNAME', 'cpselect_%1$s_final' LANGUAGE C IMMUTABLE PARALLEL SAFE;
				COMMENT ON FUNCTION cpselect_typed_%1$s_final(internal, %2$s) IS 'aggregate final function'
			$sql$, item.final, item.arguments, item.result);
		END IF;
		EXECUTE pg_catalog.format($sql$
			CREATE OR REPLACE AGGREGATE gpu_%1$s(%2$s) (
				STYPE = internal, SSPACE = 160, SFUNC = cpselect_typed_add,
				FINALFUNC = cpselect_%4$s%3$s_final, FINALFUNC_EXTRA,
				COMBINEFUNC = cpselect_combine,
				SERIALFUNC = cpselect_serialize, DESERIALFUNC = cpselect_deserialize,
				MSTYPE = internal, MSFUNC = cpselect_add, MINVFUNC = cpselect_remove,
				MFINALFUNC = cpselect_%3$s_final, MFINALFUNC_EXTRA,
				PARALLEL = SAFE)
		$sql$, item.name, item.arguments, item.final, item.prefix);
	END LOOP;
END
$$;
