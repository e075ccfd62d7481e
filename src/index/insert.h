/*
 * insert.h
 *	  A new row makes the copy of its block stale.
 */
#ifndef CPSELECT_INSERT_H
#define CPSELECT_INSERT_H

#include "access/genam.h"
#include "nodes/execnodes.h"

extern bool column_index_insert(Relation index, Datum *values, bool *isnull, ItemPointer tid,
								Relation heap, IndexUniqueCheck unique, bool unchanged,
								IndexInfo *info);

#endif
