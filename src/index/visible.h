/*
 * visible.h
 *	  The visibility map, a range at a time.
 */
#ifndef CPSELECT_VISIBLE_H
#define CPSELECT_VISIBLE_H

#include "access/visibilitymap.h"
#include "storage/bufmgr.h"

#include "index/block_set.h"

/* It takes no lock, as an index-only scan takes none. */
static inline BlockSet
all_visible_blocks(Relation heap, uint32 range)
{
	BlockSet visible = {0};
	Buffer map = InvalidBuffer;

	for (int block = 0; block < RANGE_BLOCKS; block++)
	{
		if (VM_ALL_VISIBLE(heap, range * RANGE_BLOCKS + block, &map))
			block_set_add(&visible, block);
		else if (!BufferIsValid(map))
			break; /* the map ends here */
	}
	if (BufferIsValid(map))
		ReleaseBuffer(map);
	return visible;
}

#endif
