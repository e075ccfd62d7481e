/*
 * selector.h
 *	  Exact selection over any source.
 */
#ifndef CPSELECT_SELECTOR_H
#define CPSELECT_SELECTOR_H

#include "select/env.h"
#include "select/source.h"

/*
 * Finds the keys at ascending ranks, from 1 to the source's count, and adds to
 * the statistics.  Returns false if the source failed, or if its counts
 * contradict each other.
 */
extern bool select_ranks(const SelectEnv *env, Source *source, const uint64_t *ranks, size_t nranks,
						 Key *answers, SelectStats *stats);

/* Balances the cost of the sample against that of the survivors, which fall as its root. */
extern uint64_t balanced_sample_size(uint64_t count);

#endif
