/*
 * functions.c
 *	  cpselect_refresh and cpselect_index_stats.
 */
#include "postgres.h"

#include "access/relation.h"
#include "access/xlog.h"
#include "catalog/index.h"
#include "catalog/pg_inherits.h"
#include "funcapi.h"
#include "storage/bufmgr.h"
#include "tcop/utility.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "host/compat_index.h"
#include "index/build.h"
#include "index/handler.h"
#include "index/survey.h"

PG_FUNCTION_INFO_V1(cpselect_refresh);
PG_FUNCTION_INFO_V1(cpselect_index_stats);

typedef struct Opened
{
	Relation heap;
	Relation index;
	LOCKMODE lock;
} Opened;

static void
check_is_column_index(Oid index)
{
	HeapTuple tuple = SearchSysCache1(RELOID, ObjectIdGetDatum(index));
	Form_pg_class form;

	if (!HeapTupleIsValid(tuple))
		ereport(ERROR, (errcode(ERRCODE_UNDEFINED_TABLE),
						errmsg("relation with OID %u does not exist", index)));
	form = (Form_pg_class) GETSTRUCT(tuple);
	if ((form->relkind != RELKIND_INDEX && form->relkind != RELKIND_PARTITIONED_INDEX) ||
		!is_column_index_method(form->relam))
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
	if (RELATION_IS_OTHER_TEMP(opened->index))
		ereport(ERROR, (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
						errmsg("cannot access temporary indexes of other sessions")));
	if (!RelationIsPermanent(opened->index) && RecoveryInProgress())
		ereport(ERROR, (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
						errmsg("cannot access temporary or unlogged relations during recovery")));
	if (!opened->index->rd_index->indisvalid)
		ereport(ERROR, (errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
						errmsg("index \"%s\" is not valid", RelationGetRelationName(opened->index)),
						errhint("Wait for its build to end, or REINDEX it.")));
	return true;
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
	indexes = find_all_inheritors(named, NoLock, NULL);
	foreach (cell, indexes)
	{
		Opened opened;

		if (!open_both(lfirst_oid(cell), ShareUpdateExclusiveLock, &opened))
			continue;
		copied += column_index_refresh(opened.heap, opened.index, strategy);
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
	indexes = find_all_inheritors(PG_GETARG_OID(0), NoLock, NULL);
	foreach (cell, indexes)
	{
		Opened opened;
		IndexSurvey survey;

		if (!open_both(lfirst_oid(cell), AccessShareLock, &opened))
			continue;
		survey = index_survey(opened.heap, opened.index);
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
