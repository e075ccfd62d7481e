-- The types, functions and aggregates that generated queries use.
CREATE TYPE mood AS ENUM ('sad', 'calm', 'glad');
-- The order of its labels is now not that of their OIDs.
ALTER TYPE mood ADD VALUE 'wary' BEFORE 'calm';
CREATE DOMAIN score AS int CHECK (VALUE <> 13013);

-- Inside a nested loop, a parallel scan of it would start workers for every row.
CREATE TABLE kinds (few int, weight int8, label text) WITH (parallel_workers = 0);
INSERT INTO kinds VALUES (0, 10, 'n1'), (1, -3, 'n2'), (2, 7, NULL), (2, NULL, 'b'), (NULL, 1, 'c');
ANALYZE kinds;

CREATE FUNCTION halve(a int) RETURNS int LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE
	AS 'BEGIN RETURN a / 2; END';
CREATE FUNCTION or_seven(a int) RETURNS int LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE
	AS 'BEGIN RETURN coalesce(a, 7); END';
CREATE FUNCTION steady(a anyelement) RETURNS anyelement LANGUAGE plpgsql STABLE PARALLEL SAFE
	AS 'BEGIN RETURN a; END';
CREATE FUNCTION leader_only(a int) RETURNS int LANGUAGE plpgsql STABLE STRICT PARALLEL RESTRICTED
	AS 'BEGIN RETURN a; END';
CREATE FUNCTION shout(a text) RETURNS text LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE
	AS $$BEGIN RETURN upper(a) || '!'; END$$;
CREATE FUNCTION weight_of(a int) RETURNS int8 LANGUAGE sql STABLE PARALLEL SAFE
	AS 'SELECT max(weight) FROM kinds WHERE few = a';
CREATE FUNCTION picky(a int) RETURNS int LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE AS $$
BEGIN
	IF a % 101 = 4 THEN
		RAISE EXCEPTION 'not %', a USING ERRCODE = 'U0001';
	END IF;
	RETURN a;
END$$;

-- These return expanded arrays, and change in place one that they are allowed to.
CREATE FUNCTION pair(a int, b int) RETURNS int[] LANGUAGE plpgsql STABLE PARALLEL SAFE
	AS 'DECLARE r int[] := ARRAY[a]; BEGIN r[2] := b; RETURN r; END';
CREATE FUNCTION bump(a int[]) RETURNS int[] LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE
	AS 'BEGIN a[1] := a[1] / 2 + 1; RETURN a; END';
CREATE FUNCTION with_median(k float8) RETURNS float8[] LANGUAGE plpgsql STABLE PARALLEL SAFE
	AS 'DECLARE r float8[] := ARRAY[k]; BEGIN r[2] := 0.5; RETURN r; END';
CREATE FUNCTION is_in(a int, b int[]) RETURNS bool LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE
	AS 'BEGIN RETURN a = ANY (b); END';
CREATE OPERATOR <@@ (leftarg = int, rightarg = int[], function = is_in);
CREATE FUNCTION is_near(a int, b int) RETURNS bool LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE
	AS 'BEGIN RETURN coalesce(a / 2 = b / 2, true); END';
CREATE OPERATOR ~=~ (leftarg = int, rightarg = int, function = is_near);

-- Every second call adds one, so two calls for a row differ alike in any order of the rows.
CREATE FUNCTION counted(a int) RETURNS int LANGUAGE plpgsql VOLATILE AS $$
BEGIN
	PERFORM set_config('differential.calls', (current_setting('differential.calls')::int + 1)::text, false);
	RETURN a + current_setting('differential.calls')::int % 2;
END$$;

-- Holds up the process that has the first page, so that workers get rows of a small table too.
-- Its cost, the default, also draws the planner to a parallel plan.
CREATE FUNCTION dawdle(id int) RETURNS bool LANGUAGE plpgsql STABLE PARALLEL SAFE AS $$
BEGIN
	IF id = 1 THEN
		PERFORM pg_sleep(0.006) WHERE current_setting('max_parallel_workers_per_gather') <> '0';
	END IF;
	RETURN true;
END$$;

CREATE FUNCTION tally_add(state int[], a int) RETURNS int[] LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$
DECLARE
	slot int := coalesce(a & 3, 4) + 1;
BEGIN
	state[slot] := state[slot] + 1;
	RETURN state;
END$$;
CREATE AGGREGATE tally(int) (sfunc = tally_add, stype = int[], initcond = '{0,0,0,0,0}', parallel = safe);
CREATE AGGREGATE parity(int8) (sfunc = int8xor, combinefunc = int8xor, stype = int8, parallel = safe);
