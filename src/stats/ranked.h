/*
 * ranked.h
 *	  Values that can be asked for by rank: a group's, a frame's, or those of several shards.
 */
#ifndef CPSELECT_RANKED_H
#define CPSELECT_RANKED_H

#include <math.h>

#include "value/value_type.h"

/* What a holder is, for the calls that need more of it than ranks. */
typedef enum Holding
{
	HOLDS_RANKS_ONLY,
	HOLDS_VALUES,
	HOLDS_SPREAD,
	HOLDS_SPREAD_WEIGHTS,
	HOLDS_FRAME
} Holding;

typedef struct Ranked
{
	const ValueType *type; /* may be NULL if count is 0 */
	uint64 count;
	void *holder;

	/* The ranks ascend, from 1.  What is passed by reference goes in the current context. */
	void (*fetch)(const struct Ranked *ranked, const uint64 *ranks, Size nranks, Datum *values);

	Holding holding;
} Ranked;

/*
 * Among weighted values, a fraction's rank is known only once it has been found.  So
 * they are asked for the fraction itself, as a number that ascends with it, from 1.
 */
static inline uint64
fraction_as_rank(double fraction)
{
	return 1 + (uint64) key_from_double(fabs(fraction));
}

static inline double
rank_as_fraction(uint64 rank)
{
	return key_to_double((Key) (rank - 1));
}

#endif
