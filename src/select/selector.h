/*
 * selector.h
 *	  Exact selection over any source.
 */
#ifndef CPSELECT_SELECTOR_H
#define CPSELECT_SELECTOR_H

#include "select/env.h"
#include "select/source.h"

/* Up to this many ranks, a bracket around each leaves few survivors even in a small input. */
#define FEW_RANKS 6

typedef struct SelectStats
{
	uint64_t passes;
	uint64_t sampled_passes; /* those whose cuts came from a sample */
	uint64_t cutting_steps;	 /* those that cut a bracket at its mean */
	uint64_t guard_steps;	 /* those that cut one in key space */
	uint64_t survivors;
} SelectStats;

/*
 * Finds the keys at ascending ranks, from 1 to the source's count, and adds to
 * the statistics.  Returns false if the source failed, or if its counts
 * contradict each other.
 */
extern bool select_ranks(const SelectEnv *env, Source *source, const uint64_t *ranks, size_t nranks,
						 Key *answers, SelectStats *stats);

#endif
