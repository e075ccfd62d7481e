/*
 * by_comparison.h
 *	  Ranks among values that have no keys.
 */
#ifndef CPSELECT_BY_COMPARISON_H
#define CPSELECT_BY_COMPARISON_H

#include "stats/values.h"

#define ONLY_COMPARABLE "these values can only be compared, which a GPU cannot do"

extern void select_boxed(Values *values, const uint64 *ranks, Size nranks, Datum *answers);

#endif
