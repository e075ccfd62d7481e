/*
 * timescale.h
 *	  Recognizing TimescaleDB's objects, without its headers or its library.
 */
#ifndef CPSELECT_TIMESCALE_H
#define CPSELECT_TIMESCALE_H

#include "nodes/extensible.h"

/* The C symbol of one of its functions, and for any other function "". */
extern const char *timescale_symbol(Oid function);

extern bool is_hypertable(Oid table);

extern bool contains_gapfill(Node *expression);

/*
 * time_bucket_gapfill is time_bucket, but is declared volatile so that the planner leaves it
 * where GapFill looks for it.  This gives an expression for our node to compute in its place.
 */
extern Node *without_gapfill(Node *expression);

/* Its Append, which excludes chunks when the query starts. */
#define CHUNK_APPEND "ChunkAppend"

static inline bool
is_chunk_append(const Plan *plan)
{
	return IsA(plan, CustomScan) &&
		   strcmp(((const CustomScan *) plan)->methods->CustomName, CHUNK_APPEND) == 0;
}

#endif
