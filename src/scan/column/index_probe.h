/*
 * index_probe.h
 *	  What an index or bitmap scan would cost, found by reading its indexes up to a limit.
 */
#ifndef CPSELECT_INDEX_PROBE_H
#define CPSELECT_INDEX_PROBE_H

#include "nodes/execnodes.h"

/* In any one unit */
typedef struct FetchCosts
{
	double entry;
	double tuple;
	double random_page;
	double next_page;
} FetchCosts;

typedef struct IndexProbe IndexProbe;

/*
 * For a scan that is about to start, whose keys are computed as they would be for its first row.
 * ScanPlan explains the shares.  The probe lies in `scratch`.
 */
extern IndexProbe *index_probe_begin(ScanState *scan, List *fetched_shares, FetchCosts costs,
									 MemoryContext scratch);

/* Goes on from where the last call stopped. */
extern bool index_probe_exceeds(IndexProbe *probe, double limit);

extern void index_probe_end(IndexProbe *probe);

#endif
