/*
 * pack.h
 *	  Packs the values of one column of a segment.
 */
#ifndef CPSELECT_PACK_H
#define CPSELECT_PACK_H

#include "index/heap_copy.h"

/* Appends the column to the segment's bytes, and describes it. */
extern PackedColumn pack_column(StringInfo bytes, const ColumnType *type,
								const ColumnValues *values, uint32 rows);

/* With zeros, to where a part of a column may start. */
extern void pad_to_part(StringInfo bytes);

#endif
