/*
 * summary.h
 *	  The statistics of float8 or bigint values that take one more look at them, given some ranks.
 *
 * The values are a group's or a frame's, and there is at least one.
 */
#ifndef CPSELECT_SUMMARY_H
#define CPSELECT_SUMMARY_H

#include "stats/ranked.h"
#include "select/measures.h"

/* A point on the way from the key at one rank to that at the next. */
typedef struct Quantile
{
	Key low;
	Key high;
	double proportion; /* a multiple of a quarter */
} Quantile;

extern double median_distance(const Ranked *ranked, Quantile median);
extern double mean_of_range(const Ranked *ranked, RankRange range);

/* A row of the given type, which is cpselect_boxplot. */
extern Datum box_plot(const Ranked *ranked, const Quantile quartiles[3], Oid row_type);

#endif
