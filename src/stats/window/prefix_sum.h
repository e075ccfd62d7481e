/*
 * prefix_sum.h
 *	  The exact sum over the first items of a tree, kept up as the tree changes.
 *
 * From one row of a window to the next, the rank that is asked for moves little.
 * So this costs a few steps a row, and the tree's nodes need no sums of their own.
 */
#ifndef CPSELECT_PREFIX_SUM_H
#define CPSELECT_PREFIX_SUM_H

#include "stats/window/rank_tree.h"
#include "select/exact_sum.h"

typedef struct PrefixSum
{
	const RankTree *tree;
	double (*term)(Key item); /* finite, and the same for items that compare equal */
	double sign;			  /* 1, or -1 to negate each term */
	uint64 rank;			  /* of the last item in the sum, or 0 */
	ExactSum sum;
} PrefixSum;

extern void prefix_sum_init(PrefixSum *prefix, const RankTree *tree, double (*term)(Key item),
							double sign);

/* Call these before the tree changes. */
extern void prefix_sum_will_insert(PrefixSum *prefix, Key item);
extern void prefix_sum_will_remove(PrefixSum *prefix, Key item);

extern void prefix_sum_move(PrefixSum *prefix, uint64 rank);

#endif
