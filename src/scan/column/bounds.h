/*
 * bounds.h
 *	  Decides from a scan's conditions which blocks of a segment need no reading.
 */
#ifndef CPSELECT_BOUNDS_H
#define CPSELECT_BOUNDS_H

#include "nodes/execnodes.h"

#include "index/reader.h"

/* So many of a scan's conditions may be bounds. */
#define MAX_BOUNDS 32

typedef struct Bounds Bounds;

/* The column, if all of the condition is a bound on that one, and else NULL. */
extern Var *bounded_column(Expr *condition);

/* In the current context.  In the conditions, the index's fields are columns. */
extern Bounds *bounds_create(const ScanState *scan, List *conditions, ExprContext *context);

typedef struct Admission
{
	BlockSet blocks;  /* in the others, no row can meet the conditions */
	uint32 met;		  /* a bit for each condition that every row of those meets */
	BlockSet certain; /* some of them, in which every row meets every condition */
} Admission;

/* Among these blocks of the segment. */
extern Admission bounds_admit(Bounds *bounds, const Segment *segment, BlockSet blocks);

/* To search a larger dictionary costs as much as to read its column. */
#define SMALL_DICTIONARY_BYTES (4 * PAYLOAD_BYTES)

/* A dear search that has skipped nothing in some segments is tried only now and then. */
static inline bool
is_worth_a_search(int segments_in_vain)
{
	return segments_in_vain < 4 || segments_in_vain % 8 == 0;
}

/* Parameters may have changed. */
extern void bounds_forget(Bounds *bounds);

#endif
