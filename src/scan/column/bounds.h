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

/*
 * Takes out of the blocks those in which no row can meet the conditions.  Returns false if none is
 * left.  Else *met has a bit for each condition that every row of the others meets.
 */
extern bool bounds_admit(Bounds *bounds, const Segment *segment, BlockSet *blocks, uint32 *met);

/* Parameters may have changed. */
extern void bounds_forget(Bounds *bounds);

#endif
