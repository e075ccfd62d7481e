/*
 * spread.h
 *	  Selecting among a group's keys, which stay in the processes that read them.
 */
#ifndef CPSELECT_SPREAD_H
#define CPSELECT_SPREAD_H

#include "select/measures.h"
#include "stats/last_run.h"
#include "stats/parts.h"
#include "stats/ranked.h"
#include "stats/values.h"

/* The values must have keys. */
extern LocalPart part_of_keys(Values *values);

/* Its holder is the parts, which are all of keys. */
extern Ranked ranked_spread(Parts *parts);

/* As run_selection over a DistanceReader, sum_between and find_extremes. */
extern Run spread_select_distances(const Parts *parts, Center center, const uint64 *ranks,
								   Size nranks, Key *answers);
extern void spread_sum_between(const Parts *parts, RankRange range, RangeSum *sum);
extern Extremes spread_extremes(const Parts *parts, Key low, Key high);

#endif
