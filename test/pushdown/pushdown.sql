-- The aggregates of pushdown.c, whose library is the parameter.
CREATE FUNCTION partial_step(internal, regprocedure, VARIADIC "any") RETURNS internal
	AS %(library)s LANGUAGE C;
CREATE FUNCTION partial_end(internal) RETURNS bytea AS %(library)s LANGUAGE C STRICT;
CREATE AGGREGATE partial(regprocedure, VARIADIC "any") (
	STYPE = internal, SFUNC = partial_step, FINALFUNC = partial_end);

CREATE FUNCTION combined_step(internal, regprocedure, bytea, anyelement) RETURNS internal
	AS %(library)s LANGUAGE C;
CREATE FUNCTION combined_end(internal, regprocedure, bytea, anyelement) RETURNS anyelement
	AS %(library)s LANGUAGE C;
CREATE AGGREGATE combined(regprocedure, bytea, anyelement) (
	STYPE = internal, SFUNC = combined_step, FINALFUNC = combined_end, FINALFUNC_EXTRA);
