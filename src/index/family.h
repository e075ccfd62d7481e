/*
 * family.h
 *	  The indexes that one index stands for: those of its partitions, or of a hypertable's chunks.
 */
#ifndef CPSELECT_INDEX_FAMILY_H
#define CPSELECT_INDEX_FAMILY_H

#include "nodes/pg_list.h"

/* The index itself comes first.  No locks are kept, so any may have been dropped. */
extern List *index_with_descendants(Oid index);

/* InvalidOid if it has none. */
extern Oid parent_of_index(Oid index);

#endif
