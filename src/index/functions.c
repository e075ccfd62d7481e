/*
 * functions.c
 *	  cpselect_refresh, cpselect_index_stats, and the rows of the view cpselect_indexes.
 */
#include "postgres.h"

#include "access/relation.h"
#include "access/xlog.h"
#include "catalog/index.h"
#include "commands/progress.h"
#include "funcapi.h"
#include "storage/bufmgr.h"
#include "tcop/utility.h"
#include "utils/backend_status.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "host/compat_index.h"
#include "index/build.h"
#include "index/family.h"
#include "index/handler.h"
#include "index/page.h"
#include "index/survey.h"

PG_FUNCTION_INFO_V1(cpselect_refresh);
PG_FUNCTION_INFO_V1(cpselect_index_stats);
PG_FUNCTION_INFO_V1(cpselect_index_health);

/* A share of the blocks that is worth a remark.  VACUUM may leave a sixteenth. */
#define NOTABLE_SHARE 0.1

typedef struct Opened
{
	Relation heap;
	Relation index;
	LOCKMODE lock;
} Opened;

static bool
is_ours(Form_pg_class form)
{
	return (form->relkind == RELKIND_INDEX || form->relkind == RELKIND_PARTITIONED_INDEX) &&
		   is_column_index_method(form->relam);
}

static void
check_is_column_index(Oid index)
{
	HeapTuple tuple = SearchSysCache1(RELOID, ObjectIdGetDatum(index));
	Form_pg_class form;

	if (!HeapTupleIsValid(tuple))
		ereport(ERROR, (errcode(ERRCODE_UNDEFINED_TABLE),
						errmsg("relation with OID %u does not exist", index)));
	form = (Form_pg_class) GETSTRUCT(tuple);
	if (!is_ours(form))
		ereport(ERROR, (errcode(ERRCODE_WRONG_OBJECT_TYPE),
						errmsg("\"%s\" is not a column index", NameStr(form->relname)),
						errhint("Name an index that was created with USING cpselect.")));
	ReleaseSysCache(tuple);
}

static void
close_both(const Opened *opened)
{
	if (opened->index != NULL)
		relation_close(opened->index, opened->lock);
	if (opened->heap != NULL)
		relation_close(opened->heap, opened->lock);
}

/*
 * Locks the table first, as everyone does.  Returns false for an index that has no
 * storage, or that was dropped meanwhile.
 */
static bool
open_both(Oid index, LOCKMODE lock, Opened *opened)
{
	Oid heap = IndexGetRelation(index, true);

	opened->lock = lock;
	opened->heap = OidIsValid(heap) ? try_relation_open(heap, lock) : NULL;
	opened->index = opened->heap != NULL ? try_relation_open(index, lock) : NULL;
	if (opened->index == NULL || !is_column_index(opened->index) ||
		opened->index->rd_index->indrelid != heap)
	{
		close_both(opened);
		return false;
	}
	return true;
}

static bool
is_out_of_reach(Relation index)
{
	return RELATION_IS_OTHER_TEMP(index) || (!RelationIsPermanent(index) && RecoveryInProgress());
}

static bool
open_both_to_use(Oid index, LOCKMODE lock, Opened *opened)
{
	if (!open_both(index, lock, opened))
		return false;
	if (RELATION_IS_OTHER_TEMP(opened->index))
		ereport(ERROR, (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
						errmsg("cannot access temporary indexes of other sessions")));
	if (is_out_of_reach(opened->index))
		ereport(ERROR, (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
						errmsg("cannot access temporary or unlogged relations during recovery")));
	if (!opened->index->rd_index->indisvalid)
		ereport(ERROR, (errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
						errmsg("index \"%s\" is not valid", RelationGetRelationName(opened->index)),
						errhint("Wait for its build to end, or REINDEX it.")));
	return true;
}

/* It shows in pg_stat_progress_create_index as a REINDEX, unless it runs within another command. */
static int64
refresh_with_progress(const Opened *opened, BufferAccessStrategy strategy)
{
	const int counters[] = {PROGRESS_CREATEIDX_COMMAND, PROGRESS_CREATEIDX_INDEX_OID,
							PROGRESS_CREATEIDX_ACCESS_METHOD_OID, PROGRESS_CREATEIDX_PHASE};
	const int64 values[] = {PROGRESS_CREATEIDX_COMMAND_REINDEX, RelationGetRelid(opened->index),
							opened->index->rd_rel->relam, PROGRESS_CREATEIDX_PHASE_BUILD};
	int64 copied;

	if (MyBEEntry == NULL || MyBEEntry->st_progress_command != PROGRESS_COMMAND_INVALID)
		return column_index_refresh(opened->heap, opened->index, strategy, REFRESH_ALL);
	pgstat_progress_start_command(PROGRESS_COMMAND_CREATE_INDEX, RelationGetRelid(opened->heap));
	pgstat_progress_update_multi_param(lengthof(counters), counters, values);
	copied = column_index_refresh(opened->heap, opened->index, strategy, REFRESH_ALL_WITH_PROGRESS);
	pgstat_progress_end_command();
	return copied;
}

/* What it writes is not transactional, so like VACUUM it keeps no lock afterwards. */
Datum
cpselect_refresh(PG_FUNCTION_ARGS)
{
	Oid named = PG_GETARG_OID(0);
	BufferAccessStrategy strategy = GetAccessStrategy(BAS_BULKREAD);
	List *indexes;
	int64 copied = 0;
	ListCell *cell;

	PreventCommandIfReadOnly("cpselect_refresh()");
	check_is_column_index(named);
	if (!owns_relation(named))
		aclcheck_error(ACLCHECK_NOT_OWNER, OBJECT_INDEX, get_rel_name(named));
	indexes = index_with_descendants(named);
	foreach (cell, indexes)
	{
		Opened opened;

		if (!open_both_to_use(lfirst_oid(cell), ShareUpdateExclusiveLock, &opened))
			continue;
		copied += refresh_with_progress(&opened, strategy);
		close_both(&opened);
	}
	FreeAccessStrategy(strategy);
	PG_RETURN_INT64(copied);
}

/* It tells only sizes, so like pg_relation_size it needs no privilege. */
Datum
cpselect_index_stats(PG_FUNCTION_ARGS)
{
	int64 heap_blocks = 0;
	int64 usable_blocks = 0;
	int64 segments = 0;
	int64 bytes = 0;
	TupleDesc row_type;
	List *indexes;
	ListCell *cell;

	if (get_call_result_type(fcinfo, NULL, &row_type) != TYPEFUNC_COMPOSITE)
		elog(ERROR, "return type must be a row type");
	check_is_column_index(PG_GETARG_OID(0));
	indexes = index_with_descendants(PG_GETARG_OID(0));
	foreach (cell, indexes)
	{
		Opened opened;
		IndexSurvey survey;

		if (!open_both_to_use(lfirst_oid(cell), AccessShareLock, &opened))
			continue;
		survey = index_survey(opened.heap, opened.index);
		if (survey.is_damaged)
			fail_as_damaged(opened.index);
		heap_blocks += survey.heap_blocks;
		usable_blocks += survey.usable_blocks;
		segments += survey.segments;
		bytes += (int64) RelationGetNumberOfBlocks(opened.index) * BLCKSZ;
		close_both(&opened);
	}

	Datum values[] = {Int64GetDatum(heap_blocks), Int64GetDatum(usable_blocks),
					  Int64GetDatum(segments), Int64GetDatum(bytes)};
	bool nulls[lengthof(values)] = {0};

	PG_RETURN_DATUM(HeapTupleGetDatum(heap_form_tuple(BlessTupleDesc(row_type), values, nulls)));
}

/* Of an index, or of all the partitions of one.  Each block of the table is counted once. */
typedef struct Health
{
	int64 bytes;
	int64 heap_blocks;
	int64 usable;
	int64 unvacuumed;
	int64 uncopied;
	int64 refused;
	int64 too_small;
	bool is_damaged;
	bool is_out_of_reach;
} Health;

static void
add_health(Health *health, const Opened *opened)
{
	IndexSurvey survey;

	if (is_out_of_reach(opened->index))
	{
		health->is_out_of_reach = true;
		return;
	}
	health->bytes += (int64) RelationGetNumberOfBlocks(opened->index) * BLCKSZ;
	if (!opened->index->rd_index->indisvalid)
	{
		health->heap_blocks += RelationGetNumberOfBlocks(opened->heap);
		return;
	}
	survey = index_survey(opened->heap, opened->index);
	health->heap_blocks += survey.heap_blocks;
	health->usable += survey.usable_blocks;
	health->is_damaged |= survey.is_damaged;
	if (survey.segments == 0 && !survey.is_damaged &&
		is_too_small_to_copy(opened->heap, opened->index))
	{
		health->too_small += survey.heap_blocks;
		return;
	}
	health->refused += survey.refused_blocks;
	health->uncopied += survey.visible_blocks - survey.usable_blocks - survey.refused_blocks;
	health->unvacuumed += (int64) survey.heap_blocks - survey.visible_blocks;
}

static char *
qualified_name(Oid relation)
{
	char *name = get_rel_name(relation);

	return name == NULL
			   ? ""
			   : quote_qualified_identifier(get_namespace_name(get_rel_namespace(relation)), name);
}

typedef struct Advice
{
	const char *reason;
	const char *remedy;
} Advice;

static Advice
advice_for(Oid index, bool is_valid, const Health *health)
{
	double notable = NOTABLE_SHARE * (double) health->heap_blocks;

	if (!is_valid && get_rel_relkind(index) == RELKIND_PARTITIONED_INDEX)
		return (Advice){"some partitions have no valid index attached"};
	if (!is_valid)
		return (Advice){"the index is not valid: its build has failed, or is under way",
						psprintf("REINDEX INDEX CONCURRENTLY %s", qualified_name(index))};
	if (health->is_damaged)
		return (Advice){"the index is damaged",
						psprintf("REINDEX INDEX %s", qualified_name(index))};
	if ((double) (health->unvacuumed + health->uncopied) > notable)
		return (Advice){health->unvacuumed >= health->uncopied
							? "blocks are not all-visible: they have changed, or an old snapshot "
							  "was open during the last vacuum"
							: "all-visible blocks have not been copied",
						psprintf("VACUUM (INDEX_CLEANUP on) %s",
								 qualified_name(IndexGetRelation(index, true)))};
	if ((double) (health->heap_blocks - health->usable) <= notable ||
		health->refused + health->too_small == 0)
		return (Advice){NULL};
	return (Advice){health->refused >= health->too_small
						? "indexed values are too long to be copied"
						: "partitions so small are read from the table"};
}

/* A view must outlast whatever happens to one index, so this raises none of the errors above. */
Datum
cpselect_index_health(PG_FUNCTION_ARGS)
{
	Oid index = PG_GETARG_OID(0);
	Health health = {0};
	HeapTuple tuple;
	TupleDesc row_type;
	Advice advice;
	ListCell *cell;

	if (get_call_result_type(fcinfo, NULL, &row_type) != TYPEFUNC_COMPOSITE)
		elog(ERROR, "return type must be a row type");

	/* The view's plan may call this for any index, whose table must then not be locked. */
	tuple = SearchSysCacheCopy1(RELOID, ObjectIdGetDatum(index));
	if (!HeapTupleIsValid(tuple) || !is_ours((Form_pg_class) GETSTRUCT(tuple)))
		PG_RETURN_NULL();
	foreach (cell, index_with_descendants(index))
	{
		Opened opened;

		if (!open_both(lfirst_oid(cell), AccessShareLock, &opened))
			continue;
		add_health(&health, &opened);
		close_both(&opened);
	}
	tuple = SearchSysCacheCopy1(INDEXRELID, ObjectIdGetDatum(index));
	if (!HeapTupleIsValid(tuple) || health.is_out_of_reach)
		PG_RETURN_NULL();
	advice = advice_for(index, ((Form_pg_index) GETSTRUCT(tuple))->indisvalid, &health);

	Oid parent = parent_of_index(index);
	Datum values[] = {ObjectIdGetDatum(parent),
					  Int64GetDatum(health.bytes),
					  Int64GetDatum(health.heap_blocks),
					  Int64GetDatum(health.usable),
					  advice.reason != NULL ? CStringGetTextDatum(advice.reason) : 0,
					  advice.remedy != NULL ? CStringGetTextDatum(advice.remedy) : 0};
	bool nulls[] = {!OidIsValid(parent),  false, false, false, advice.reason == NULL,
					advice.remedy == NULL};

	PG_RETURN_DATUM(HeapTupleGetDatum(heap_form_tuple(BlessTupleDesc(row_type), values, nulls)));
}
