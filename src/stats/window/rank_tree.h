/*
 * rank_tree.h
 *	  An ordered multiset that finds its n-th item.  Each operation is logarithmic.
 */
#ifndef CPSELECT_RANK_TREE_H
#define CPSELECT_RANK_TREE_H

#include "select/key.h"

typedef struct TreeNode TreeNode;

typedef struct RankTree
{
	MemoryContext context;

	/* If NULL, items compare as keys. */
	int (*compare)(Key a, Key b, const void *argument);
	const void *argument;

	TreeNode *root;
	uint64 count;
} RankTree;

extern void rank_tree_insert(RankTree *tree, Key item);

/* Removes an item equal to the given one and sets *removed to it, or returns false. */
extern bool rank_tree_remove(RankTree *tree, Key item, Key *removed);

/* The rank is from 1 to the count. */
extern Key rank_tree_get(const RankTree *tree, uint64 rank);

#endif
