/*
 * bounds.h
 *	  The conditions of a scan that a segment's least and greatest keys can decide.
 */
#ifndef CPSELECT_BOUNDS_H
#define CPSELECT_BOUNDS_H

#include "nodes/execnodes.h"

#include "index/reader.h"

/* So many of a scan's conditions may be bounds. */
#define MAX_BOUNDS 32

typedef struct Bounds Bounds;

/* The column, if the condition is a bound, and else NULL. */
extern Var *bounded_column(Expr *condition);

/* From the scan's conditions, in the current context. */
extern Bounds *bounds_create(const ScanState *scan, ExprContext *context);

/*
 * Returns false if no row of the segment can meet the conditions.  Else *met has a bit for
 * each condition that every row meets.
 */
extern bool bounds_admit(Bounds *bounds, const Segment *segment, uint32 *met);

/* Parameters may have changed. */
extern void bounds_forget(Bounds *bounds);

#endif
