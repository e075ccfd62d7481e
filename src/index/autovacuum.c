/*
 * autovacuum.c
 *	  Makes autovacuum come often enough to keep a column index fresh.
 *
 * Only VACUUM makes blocks all-visible, and by default it waits for a fifth of the table.  The
 * thresholds are options of each partition, which a new one does not inherit.  But each gets its
 * index built, so that is when they are set.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/htup_details.h"
#include "access/reloptions.h"
#include "access/table.h"
#include "access/xact.h"
#include "catalog/indexing.h"
#include "catalog/objectaccess.h"
#include "catalog/pg_am_d.h"
#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "optimizer/plancat.h"
#include "postmaster/autovacuum.h"
#include "storage/lmgr.h"
#include "storage/proc.h"
#include "utils/syscache.h"

#include "index/autovacuum.h"

/* The share of new rows that brings a vacuum, and the same where each vacuum is dear */
#define NEW_SHARE 0.01
#define NEW_SHARE_IF_DEAR 0.04

/* The share of the blocks that scattered updates may spoil.  VACUUM copies for a sixteenth. */
#define SPOILED_SHARE 0.1

typedef struct IndexOptions
{
	int32 varlena_header;
	bool tune_autovacuum;
} IndexOptions;

bytea *
column_index_options(Datum options, bool validate)
{
	local_relopts known;

	init_local_reloptions(&known, sizeof(IndexOptions));
	add_local_bool_reloption(&known, "tune_autovacuum",
							 "Lets the index set its table's autovacuum options.", true,
							 offsetof(IndexOptions, tune_autovacuum));
	return build_local_reloptions(&known, options, validate);
}

bool
may_tune_autovacuum(Relation index)
{
	return index->rd_options == NULL || ((IndexOptions *) index->rd_options)->tune_autovacuum;
}

/* These are read whole by each vacuum, even if no row is dead. */
static bool
has_index_that_vacuum_reads(Relation heap)
{
	bool found = false;
	ListCell *cell;

	foreach (cell, RelationGetIndexList(heap))
	{
		HeapTuple tuple = SearchSysCache1(RELOID, ObjectIdGetDatum(lfirst_oid(cell)));
		Oid method;

		if (!HeapTupleIsValid(tuple))
			continue;
		method = ((Form_pg_class) GETSTRUCT(tuple))->relam;
		found |= method == GIN_AM_OID || method == GIST_AM_OID || method == SPGIST_AM_OID;
		ReleaseSysCache(tuple);
	}
	return found;
}

/* One dead row spoils its block.  An empty table is judged as in estimate_rel_size(). */
static double
dead_share_for(Relation heap)
{
	double rows_per_block;

	if (heap->rd_rel->relpages > 1 && heap->rd_rel->reltuples > 0)
		rows_per_block = heap->rd_rel->reltuples / (double) heap->rd_rel->relpages;
	else
		rows_per_block = (double) BLCKSZ / (get_relation_data_width(RelationGetRelid(heap), NULL) +
											MAXALIGN(SizeofHeapTupleHeader) + sizeof(ItemIdData));
	return SPOILED_SHARE / Max(rows_per_block, 1);
}

static List *
add_if_lower(List *options, const char *name, double share, double of_server)
{
	if (share >= of_server)
		return options;
	return lappend(options,
				   makeDefElem(pstrdup(name), (Node *) makeString(psprintf("%.1g", share)), -1));
}

/*
 * A threshold and its scale factor are one decision, so an owner who has set either keeps both.
 * What is not set is negative: see relation_needs_vacanalyze().
 */
static List *
options_to_set(Relation heap)
{
	const AutoVacOpts *set =
		heap->rd_options != NULL ? &((StdRdOptions *) heap->rd_options)->autovacuum : NULL;
	List *options = NIL;

	if (set != NULL && !set->enabled)
		return NIL;
	if (set == NULL || (set->vacuum_ins_threshold < -1 && set->vacuum_ins_scale_factor < 0))
		options = add_if_lower(options, "autovacuum_vacuum_insert_scale_factor",
							   has_index_that_vacuum_reads(heap) ? NEW_SHARE_IF_DEAR : NEW_SHARE,
							   autovacuum_vac_ins_scale);
	if (set == NULL || (set->vacuum_threshold < 0 && set->vacuum_scale_factor < 0))
		options = add_if_lower(options, "autovacuum_vacuum_scale_factor", dead_share_for(heap),
							   autovacuum_vac_scale);
	return options;
}

/* As ATExecSetOptions().  AlterTableInternal() works only within some commands' event triggers. */
static void
store_options(Oid table, List *options)
{
	Relation catalog = table_open(RelationRelationId, RowExclusiveLock);
	HeapTuple old = SearchSysCache1(RELOID, ObjectIdGetDatum(table));
	Datum values[Natts_pg_class] = {0};
	bool nulls[Natts_pg_class] = {0};
	bool replaced[Natts_pg_class] = {0};
	HeapTuple new;
	Datum before;
	bool has_none;

	if (!HeapTupleIsValid(old))
		elog(ERROR, "cache lookup failed for relation %u", table);
	before = SysCacheGetAttr(RELOID, old, Anum_pg_class_reloptions, &has_none);
	values[Anum_pg_class_reloptions - 1] =
		transformRelOptions(has_none ? (Datum) 0 : before, options, NULL, NULL, false, false);
	replaced[Anum_pg_class_reloptions - 1] = true;
	new = heap_modify_tuple(old, RelationGetDescr(catalog), values, nulls, replaced);
	CatalogTupleUpdate(catalog, &new->t_self, new);
	InvokeObjectPostAlterHook(RelationRelationId, table, 0);
	ReleaseSysCache(old);
	table_close(catalog, RowExclusiveLock);
	CommandCounterIncrement();
}

/* One statement may build the indexes of thousands of partitions, and a notice for the first will
 * do. */
static bool
repeats_notice(Relation heap)
{
	static TimestampTz latest;
	bool repeats = heap->rd_rel->relispartition && latest == GetCurrentStatementStartTimestamp();

	if (heap->rd_rel->relispartition)
		latest = GetCurrentStatementStartTimestamp();
	return repeats;
}

static void
report_options(Relation heap, Relation index, List *options)
{
	StringInfo text = makeStringInfo();
	ListCell *cell;

	foreach (cell, options)
		appendStringInfo(text, "%s%s = %s", text->len > 0 ? ", " : "",
						 lfirst_node(DefElem, cell)->defname,
						 strVal(lfirst_node(DefElem, cell)->arg));
	ereport(
		MyBackendType == B_AUTOVAC_WORKER ? LOG
		: repeats_notice(heap)			  ? DEBUG1
										  : NOTICE,
		(errmsg("setting %s on \"%s\"", text->data, RelationGetRelationName(heap)),
		 errdetail(
			 heap->rd_rel->relispartition
				 ? "Autovacuum keeps column index \"%s\" fresh. Other partitions are set likewise."
				 : "Autovacuum keeps column index \"%s\" fresh.",
			 RelationGetRelationName(index)),
		 errhint("ALTER TABLE can change or reset that. An index WITH (tune_autovacuum = off) "
				 "sets nothing.")));
}

bool
tune_autovacuum(Relation heap, Relation index)
{
	List *options;

	/* Snapshots ignore a lazy VACUUM's transaction, so it must not change a catalog. */
	Assert((MyProc->statusFlags & PROC_IN_VACUUM) == 0);
	if (!may_tune_autovacuum(index) || XactReadOnly || IsBinaryUpgrade)
		return false;
	if (RelationUsesLocalBuffers(heap) || options_to_set(heap) == NIL)
		return true;

	/* Two builds on one table, as in a parallel restore, would each wait for the other's lock. */
	if (!ConditionalLockRelationOid(RelationGetRelid(heap), ShareUpdateExclusiveLock))
	{
		ereport(NOTICE, (errmsg("the autovacuum options of \"%s\" will be set by its next ANALYZE",
								RelationGetRelationName(heap)),
						 errdetail("Another session has a lock on it.")));
		return false;
	}

	/* ANALYZE has just changed the table's row in place. */
	CommandCounterIncrement();
	options = options_to_set(heap);
	if (options != NIL)
	{
		store_options(RelationGetRelid(heap), options);
		report_options(heap, index, options);
	}
	return true;
}
