/*
 * prefix_sum.c
 *	  The exact sum over the first items of a tree, kept up as the tree changes.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "stats/window/prefix_sum.h"

void
prefix_sum_init(PrefixSum *prefix, const RankTree *tree, double (*term)(Key item), double sign)
{
	prefix->tree = tree;
	prefix->term = term;
	prefix->sign = sign;
	prefix->rank = 0;
	exact_sum_init(&prefix->sum);
}

/* An item that ties with the last one may count as lying before it. */
static bool
is_covered(const PrefixSum *prefix, Key item)
{
	const RankTree *tree = prefix->tree;
	Key last;

	if (prefix->rank == 0)
		return false;
	last = rank_tree_get(tree, prefix->rank);
	return tree->compare != NULL ? tree->compare(item, last, tree->argument) <= 0 : item <= last;
}

void
prefix_sum_will_insert(PrefixSum *prefix, Key item)
{
	if (!is_covered(prefix, item))
		return;
	exact_sum_add(&prefix->sum, prefix->sign * prefix->term(item));
	prefix->rank++;
}

void
prefix_sum_will_remove(PrefixSum *prefix, Key item)
{
	if (!is_covered(prefix, item))
		return;
	exact_sum_add(&prefix->sum, -prefix->sign * prefix->term(item));
	prefix->rank--;
}

void
prefix_sum_move(PrefixSum *prefix, uint64 rank)
{
	while (prefix->rank != rank)
	{
		CHECK_FOR_INTERRUPTS();
		if (prefix->rank < rank)
			exact_sum_add(&prefix->sum,
						  prefix->sign * prefix->term(rank_tree_get(prefix->tree, ++prefix->rank)));
		else
			exact_sum_add(&prefix->sum, -prefix->sign * prefix->term(rank_tree_get(
															prefix->tree, prefix->rank--)));
	}
}
