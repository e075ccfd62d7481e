/*
 * hypertables.h
 *	  Planning beside TimescaleDB: its ChunkAppend, time_bucket_gapfill, and its partial aggregates.
 */
#ifndef CPSELECT_HYPERTABLES_H
#define CPSELECT_HYPERTABLES_H

#include "plan/grouping_step.h"

/* The children of an unordered ChunkAppend, and for any other path NIL. */
extern List *chunks_under(const Path *path);

/* The same ChunkAppend over other scans of those chunks. */
extern Path *with_other_chunks(Path *path, List *chunks);

/*
 * Whether our paths must be there before the previous hook runs.  TimescaleDB's puts its GapFill
 * above each path that it finds, and a path without one would lack rows.
 */
extern bool has_gapfill(const PlannerInfo *root);

/* After our paths have been added to a grouping step, for its hook, which may yet run. */
extern void prepare_for_timescale(const GroupingStep *step);

#endif
