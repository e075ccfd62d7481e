/*
 * space.h
 *	  Finds the pages that a new segment may reuse.
 */
#ifndef CPSELECT_SPACE_H
#define CPSELECT_SPACE_H

#include "index/segment.h"

typedef struct FreeSpace
{
	IndexFile *file;
	MemoryContext context;
	uint8 *in_use; /* a bit for each page; NULL until a page is needed */
	BlockNumber pages;
	BlockNumber first_free; /* none before it is */
} FreeSpace;

/* It lives in the current context, and is right only while nobody else maintains the index. */
extern FreeSpace free_space(IndexFile *file);

/* Returns P_NEW if no page is free. */
extern BlockNumber space_take(FreeSpace *space);

/* For a segment to which the directory no longer points. */
extern void space_release(FreeSpace *space, BlockNumber head_page, const SegmentHead *head);

/*
 * Reads a range's entry, and opens its segment.  Returns false if there is none.  One
 * that is damaged is dropped, with a warning.
 */
extern bool open_or_drop_segment(Segment *segment, uint32 range, Entry *entry);

#endif
