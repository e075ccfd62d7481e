/*
 * percentile_call.h
 *	  From fractions to ranks, and from ranked values to results, as core does it.
 */
#ifndef CPSELECT_PERCENTILE_CALL_H
#define CPSELECT_PERCENTILE_CALL_H

#include "stats/ranked.h"

/* Core's percentiles, and those of several other databases, have the fraction first. */
#define SWAPPED_ARGUMENTS_HINT "The arguments may be swapped: the value comes first."

typedef enum PercentileKind
{
	CALL_DISCRETE,
	CALL_CONTINUOUS,
	CALL_RANK,
	CALL_MIDPOINT,
	CALL_ROUND,	   /* a coordinator's request, for answer_round alone */
	CALL_WEIGHTED, /* of weighted values, which take no other kind */

	/* See summary.h. */
	CALL_MAD,
	CALL_TRIMMED_MEAN,
	CALL_BOXPLOT
} PercentileKind;

/* Whether the values at a few ranks answer it, wherever and however they are found. */
static inline bool
needs_only_ranks(PercentileKind kind)
{
	return kind < CALL_ROUND;
}

typedef struct PercentileCall
{
	PercentileKind kind;
	bool is_array;
	bool descending;
	bool is_ordered_set;
	NullableDatum argument; /* a fraction, an array of them, a rank or a trim */
	Oid result_type;		/* only a box plot needs it */
} PercentileCall;

/* Answers them all from one fetch. */
extern void answer_calls(const Ranked *ranked, const PercentileCall *calls, int ncalls,
						 NullableDatum *answers);

#endif
