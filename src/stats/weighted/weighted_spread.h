/*
 * weighted_spread.h
 *	  A group's weighted values, which stay in the processes that read them if windows will do.
 */
#ifndef CPSELECT_WEIGHTED_SPREAD_H
#define CPSELECT_WEIGHTED_SPREAD_H

#include "stats/parts.h"
#include "stats/weighted/weighted_windows.h"

typedef struct SpreadWeights
{
	Parts parts;
	MemoryContext context; /* of the local part's lists */
} SpreadWeights;

/* Only its values that have keys count as the part. */
extern LocalPart part_of_pairs(WeightedValues *values);

/* As fill_windows. */
extern bool spread_fill_windows(const SpreadWeights *spread, KeyWindow *windows, Size count,
								ExactSum *total);

/* Moves all the values to the local part.  Nothing more may be asked then. */
extern void spread_collect(const SpreadWeights *spread);

#endif
