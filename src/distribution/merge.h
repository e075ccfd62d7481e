/*
 * merge.h
 *	  Unions and differences of distributions.
 */
#ifndef CPSELECT_DISTRIBUTION_MERGE_H
#define CPSELECT_DISTRIBUTION_MERGE_H

#include "distribution/format.h"

extern Distribution *distribution_union(const Distribution *a, const Distribution *b);

/* Returns NULL if nothing is left.  The whole must contain the part. */
extern Distribution *distribution_without(const Distribution *whole, const Distribution *part);

/*
 * The union of any number of distributions, which starts as zeros.  Each run has less than half
 * the bytes of the one before, so together they take about twice the memory of the result.
 */
typedef struct Runs
{
	int count;
	Distribution *items[32];
} Runs;

/* It frees the run, or returns it in the end.  NULL adds nothing. */
extern void runs_add(Runs *runs, Distribution *run);

/* Returns NULL if there are none. */
extern Distribution *runs_merge(Runs *runs);

#endif
