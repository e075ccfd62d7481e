/*
 * unpack_vector.h
 *	  From the copy of a segment's column to the vector of a batch.
 */
#ifndef CPSELECT_UNPACK_VECTOR_H
#define CPSELECT_UNPACK_VECTOR_H

#include "index/unpack.h"

/* Whole blocks that follow each other, with at most BATCH_ROWS rows. */
typedef struct BlockRun
{
	int first_block;
	int end_block;
	uint32 first_row;
	int rows;
} BlockRun;

/* For at least these rows, which are not none.  Returns whether it did all of the run's. */
extern bool unpack_vector(ColumnCopy *copy, BlockRun run, Rows rows, Vector *vector);

#endif
