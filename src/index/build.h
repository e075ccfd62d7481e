/*
 * build.h
 *	  Makes segments: for a new index, and for the ranges that have changed.
 */
#ifndef CPSELECT_BUILD_H
#define CPSELECT_BUILD_H

#include "access/genam.h"
#include "nodes/execnodes.h"

extern IndexBuildResult *column_index_build(Relation heap, Relation index, IndexInfo *info);

/* For pg_stat_progress_create_index */
#define PHASE_COPYING 2
extern char *column_index_phase_name(int64 phase);

typedef enum RefreshMode
{
	REFRESH_WHAT_PAYS,
	REFRESH_ALL,
	REFRESH_ALL_WITH_PROGRESS
} RefreshMode;

/*
 * Copies ranges again that have blocks which are all-visible, and new or stale.
 * Returns the number of such blocks that now have a copy.  The caller has
 * ShareUpdateExclusiveLock on the table.
 */
extern int64 column_index_refresh(Relation heap, Relation index, BufferAccessStrategy strategy,
								  RefreshMode mode);

/* Whether the table is a partition that is left alone, because its index would be the larger. */
extern bool is_too_small_to_copy(Relation heap, Relation index);

#endif
