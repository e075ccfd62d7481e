/*
 * frame_measures.c
 *	  What the robust statistics need of a frame of numbers, without reading them all.
 */
#include "postgres.h"

#include <math.h>

#include "stats/window/frame_measures.h"

/* The key of a value's distance from the center, negated if the value is below it. */
static Key
offset_at(const RankTree *tree, const Center *center, uint64 rank)
{
	Key key = rank_tree_get(tree, rank);
	double offset;

	if (center->format == KEY_INT64)
		return (key <= center->low ? -1 : 1) * integer_distance(center->low, center->high, key);
	offset = key_to_double(key) - center->value;
	return (offset < 0 ? -1 : 1) * key_from_double(fabs(offset));
}

/* The greatest distance in a run of consecutive values, which is at one of its ends. */
static Key
reach_of_run(const RankTree *tree, const Center *center, uint64 first, uint64 length)
{
	Key left = llabs(offset_at(tree, center, first));
	Key right = llabs(offset_at(tree, center, first + length - 1));

	return Max(left, right);
}

/*
 * The k values nearest to the center are consecutive.  As a run of k moves up, its reach
 * falls while its low end is the further one, and then grows.
 */
Key
tree_distance(const RankTree *tree, const Center *center, uint64 rank)
{
	uint64 first = 1;
	uint64 last = tree->count - rank + 1;
	Key reach;
	Key reach_before;

	while (first < last)
	{
		uint64 middle = first + (last - first) / 2;

		if (-offset_at(tree, center, middle) > offset_at(tree, center, middle + rank - 1))
			first = middle + 1;
		else
			last = middle;
	}
	reach = reach_of_run(tree, center, first, rank);
	reach_before = first > 1 ? reach_of_run(tree, center, first - 1, rank) : reach;
	return Min(reach, reach_before);
}

static uint64
count_below(const RankTree *tree, Key key)
{
	uint64 below = 0;
	uint64 most = tree->count;

	while (below < most)
	{
		uint64 middle = most - (most - below) / 2;

		if (rank_tree_get(tree, middle) < key)
			below = middle;
		else
			most = middle - 1;
	}
	return below;
}

Extremes
tree_extremes(const RankTree *tree, Key low, Key high)
{
	Extremes extremes = {rank_tree_get(tree, 1), rank_tree_get(tree, tree->count)};
	uint64 below = extremes.least < low ? count_below(tree, low) : 0;
	uint64 last = extremes.greatest > high ? count_below(tree, high + 1) : tree->count;

	if (last > below)
	{
		extremes.within = last - below;
		extremes.least_within = rank_tree_get(tree, below + 1);
		extremes.greatest_within = rank_tree_get(tree, last);
	}
	return extremes;
}
