/*
 * packed_batch.h
 *	  The rows of a batch as one run of bytes, a column after another.
 *
 * It has no pointers, so it may go to a file and come back anywhere.
 */
#ifndef CPSELECT_PACKED_BATCH_H
#define CPSELECT_PACKED_BATCH_H

#include "lib/stringinfo.h"

#include "expr/vector.h"

typedef struct PackedBatch
{
	uint32 bytes; /* of it all, a multiple of MAXIMUM_ALIGNOF */
	uint32 count;
	uint32 starts[FLEXIBLE_ARRAY_MEMBER]; /* of the columns */
} PackedBatch;

/*
 * Packs into the buffer as many of the rows as are of a moderate size together, and at least one.
 * It may allocate in the current context.
 */
extern const PackedBatch *pack_batch(StringInfo buffer, Vector **columns, int ncolumns, Rows rows);

/* Values that are passed by reference stay where they are. */
extern void unpack_column(const PackedBatch *batch, int column, Vector *vector);

#endif
