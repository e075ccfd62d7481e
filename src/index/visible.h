/*
 * visible.h
 *	  The visibility map, a range at a time.
 */
#ifndef CPSELECT_VISIBLE_H
#define CPSELECT_VISIBLE_H

#include "access/visibilitymap.h"
#include "storage/bufmgr.h"

#include "index/block_set.h"

/* The layout of visibilitymap.c: two bits for each block, of which the lower says all-visible. */
#define MAP_BLOCKS_PER_BYTE 4
#define MAP_BLOCKS_PER_PAGE ((BLCKSZ - MAXALIGN(SizeOfPageHeaderData)) * MAP_BLOCKS_PER_BYTE)
#define MAP_RUN 32

StaticAssertDecl(BITS_PER_HEAPBLOCK == 2 && VISIBILITYMAP_ALL_VISIBLE == 1 &&
					 MAP_BLOCKS_PER_PAGE % MAP_RUN == 0,
				 "a run of blocks lies within one page of the map");

static inline uint64
visible_in_run(Buffer map, BlockNumber first)
{
	const volatile uint8 *bytes = (const uint8 *) PageGetContents(BufferGetPage(map)) +
								  first % MAP_BLOCKS_PER_PAGE / MAP_BLOCKS_PER_BYTE;
	uint64 visible = 0;

	for (int i = 0; i < MAP_RUN / MAP_BLOCKS_PER_BYTE; i++)
	{
		uint32 bits = bytes[i] & 0x55;

		bits = (bits | bits >> 1) & 0x33;
		visible |= (uint64) ((bits | bits >> 2) & 0x0F) << (i * MAP_BLOCKS_PER_BYTE);
	}
	return visible;
}

/* It takes no lock, as an index-only scan takes none. */
static inline BlockSet
all_visible_blocks(Relation heap, uint32 range)
{
	BlockSet visible = {0};
	Buffer map = InvalidBuffer;

	for (int block = 0; block < RANGE_BLOCKS; block += MAP_RUN)
	{
		/* This pins the run's page, unless the map ends before it. */
		(void) visibilitymap_get_status(heap, range * RANGE_BLOCKS + block, &map);
		if (!BufferIsValid(map))
			break;
		visible.words[block / 64] |= visible_in_run(map, range * RANGE_BLOCKS + block)
									 << block % 64;
	}
	if (BufferIsValid(map))
		ReleaseBuffer(map);
	return visible;
}

#endif
