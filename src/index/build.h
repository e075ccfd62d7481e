/*
 * build.h
 *	  Makes segments: for a new index, and for the ranges that have changed.
 */
#ifndef CPSELECT_BUILD_H
#define CPSELECT_BUILD_H

#include "access/genam.h"
#include "nodes/execnodes.h"

extern IndexBuildResult *column_index_build(Relation heap, Relation index, IndexInfo *info);

/*
 * Copies each range again that has a block which is all-visible, and new or stale.
 * Returns the number of such blocks that now have a copy.  The caller has
 * ShareUpdateExclusiveLock on the table.
 */
extern int64 column_index_refresh(Relation heap, Relation index, BufferAccessStrategy strategy);

#endif
