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
