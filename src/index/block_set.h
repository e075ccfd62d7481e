/*
 * block_set.h
 *	  The heap is divided into ranges of blocks.  This is a set of the blocks of one range.
 */
#ifndef CPSELECT_BLOCK_SET_H
#define CPSELECT_BLOCK_SET_H

#include "port/pg_bitutils.h"
#include "storage/block.h"

#define RANGE_BLOCKS 512

/* Member i of range r is heap block r * RANGE_BLOCKS + i. */
typedef struct BlockSet
{
	uint64 words[RANGE_BLOCKS / 64];
} BlockSet;

static inline uint32
ranges_of(BlockNumber heap_blocks)
{
	return heap_blocks / RANGE_BLOCKS + (heap_blocks % RANGE_BLOCKS != 0);
}

static inline bool
block_set_has(const BlockSet *set, int block)
{
	return set->words[block / 64] >> block % 64 & 1;
}

static inline void
block_set_add(BlockSet *set, int block)
{
	set->words[block / 64] |= UINT64CONST(1) << block % 64;
}

static inline void
block_set_remove(BlockSet *set, int block)
{
	set->words[block / 64] &= ~(UINT64CONST(1) << block % 64);
}

static inline BlockSet
block_set_full(void)
{
	BlockSet set;

	memset(&set, 0xFF, sizeof(set));
	return set;
}

static inline BlockSet
block_set_first(int count)
{
	BlockSet set = {0};

	for (int i = 0; i * 64 < count; i++)
		set.words[i] = PG_UINT64_MAX >> Max(64 * (i + 1) - count, 0);
	return set;
}

static inline BlockSet
block_set_union(BlockSet a, BlockSet b)
{
	for (Size i = 0; i < lengthof(a.words); i++)
		a.words[i] |= b.words[i];
	return a;
}

static inline BlockSet
block_set_intersect(BlockSet a, BlockSet b)
{
	for (Size i = 0; i < lengthof(a.words); i++)
		a.words[i] &= b.words[i];
	return a;
}

static inline BlockSet
block_set_minus(BlockSet a, BlockSet b)
{
	for (Size i = 0; i < lengthof(a.words); i++)
		a.words[i] &= ~b.words[i];
	return a;
}

static inline int
block_set_count(BlockSet set)
{
	int count = 0;

	for (Size i = 0; i < lengthof(set.words); i++)
		count += pg_popcount64(set.words[i]);
	return count;
}

#endif
