/*
 * handler.c
 *	  The access method "cpselect".
 *
 * It has no operators and no scans, so PostgreSQL's planner makes no path for it.
 * Only cpselect's own node reads it, through reader.h.
 */
#include "postgres.h"

#include "access/amapi.h"
#include "commands/vacuum.h"
#include "optimizer/cost.h"

#include "index/autovacuum.h"
#include "index/build.h"
#include "index/directory.h"
#include "index/handler.h"
#include "index/insert.h"
#include "index/vacuum.h"

PG_FUNCTION_INFO_V1(cpselect_index_handler);

bool
is_column_index(Relation relation)
{
	return relation->rd_rel->relkind == RELKIND_INDEX &&
		   relation->rd_indam->ambuild == column_index_build;
}

bool
is_column_index_method(Oid method)
{
	IndexAmRoutine *routine = GetIndexAmRoutineByAmId(method, true);
	bool is_ours = routine != NULL && routine->ambuild == column_index_build;

	if (routine != NULL)
		pfree(routine);
	return is_ours;
}

static void
forbid_index_path(PlannerInfo *root, IndexPath *path, double loops, Cost *startup, Cost *total,
				  Selectivity *selectivity, double *correlation, double *pages)
{
	*startup = *total = disable_cost;
	*selectivity = 1;
	*correlation = 0;
	*pages = path->indexinfo->pages;
}

/* Nothing of an operator class is used. */
static bool
accept_operator_class(Oid operator_class)
{
	return true;
}

/*
 * amsummarizing stays false, because VACUUM must tell of dead rows.  It is never
 * vacuumed by a parallel worker, which would not know a wraparound vacuum.
 */
Datum
cpselect_index_handler(PG_FUNCTION_ARGS)
{
	IndexAmRoutine *routine = makeNode(IndexAmRoutine);

	routine->amcanmulticol = true;
	routine->amparallelvacuumoptions = VACUUM_OPTION_NO_PARALLEL;
	routine->ambuild = column_index_build;
	routine->ambuildempty = directory_create_init_fork;
	routine->aminsert = column_index_insert;
	routine->ambulkdelete = column_index_bulk_delete;
	routine->amvacuumcleanup = column_index_cleanup;
	routine->amcostestimate = forbid_index_path;
	routine->amoptions = column_index_options;
	routine->ambuildphasename = column_index_phase_name;
	routine->amvalidate = accept_operator_class;
	PG_RETURN_POINTER(routine);
}
