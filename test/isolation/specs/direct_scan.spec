# The direct scan sees what its snapshot sees, and takes part in serializable conflicts.

setup
{
	CREATE TABLE t AS SELECT i, i::float8 AS x FROM generate_series(1, 9) i;
	CREATE TABLE summary (median float8);
}

teardown { DROP TABLE t, summary; }

session reader
setup { LOAD 'cpselect'; }
step read_committed { BEGIN ISOLATION LEVEL READ COMMITTED; }
step repeatable_read { BEGIN ISOLATION LEVEL REPEATABLE READ; }
step serializable { BEGIN ISOLATION LEVEL SERIALIZABLE; }
step explain { EXPLAIN (COSTS OFF) SELECT gpu_median(x), count(*) FROM t; }
step snapshot { SELECT count(*) FROM summary; }
step median { SELECT gpu_median(x), count(*) FROM t; }
step record { INSERT INTO summary VALUES (0); }
step reader_commit { COMMIT; }

session writer
setup { BEGIN ISOLATION LEVEL SERIALIZABLE; }
step look { SELECT count(*) FROM summary; }
step write { UPDATE t SET x = x + 100 WHERE i <= 3; DELETE FROM t WHERE i = 4; }
step writer_commit { COMMIT; }

permutation read_committed explain write median writer_commit median reader_commit
permutation repeatable_read median write writer_commit median reader_commit

# Write skew.  First the scan's predicate lock finds it, and then its check of each tuple.
permutation serializable median look write record writer_commit reader_commit
permutation serializable snapshot look write median record writer_commit reader_commit
