/*
 * space.c
 *	  Finds the pages that a new segment may reuse.
 *
 * A page is free if nothing points to it.  That is worked out anew from the heads,
 * which costs a page for each range.  So there is no list to log, and neither a
 * crash nor a cancel can leak a page.
 */
#include "postgres.h"

#include "host/compat_index.h"
#include "index/directory.h"
#include "index/space.h"

FreeSpace
free_space(IndexFile *file)
{
	return (FreeSpace){.file = file, .context = CurrentMemoryContext};
}

bool
open_or_drop_segment(Segment *segment, uint32 range, Entry *entry)
{
	if (entry_read(segment->file, range, entry))
	{
		if (entry->head == NO_PAGE)
			return false;
		if (segment_open(segment, range, entry->identity, entry->head))
			return true;
	}
	report_damage(segment->file->index, WARNING);
	entry_clear(segment->file, range);
	return false;
}

static void
mark_page(FreeSpace *space, BlockNumber page, bool in_use)
{
	if (page >= space->pages || page == META_PAGE)
		return;
	if (in_use)
		space->in_use[page / 8] |= 1 << page % 8;
	else
	{
		space->in_use[page / 8] &= ~(1 << page % 8);
		space->first_free = Min(space->first_free, page);
	}
}

static void
mark_segment(FreeSpace *space, BlockNumber head_page, const SegmentHead *head, bool in_use)
{
	mark_page(space, head_page, in_use);
	for (uint32 i = 0; i < data_pages_of(head); i++)
		mark_page(space, head->pages[i], in_use);
}

static void
find_pages_in_use(FreeSpace *space)
{
	Meta *meta = meta_read(space->file);
	Segment *segment = segment_create(space->file);
	Entry entry;

	space->pages = RelationGetNumberOfBlocks(space->file->index);
	space->in_use = MemoryContextAllocZero(space->context, space->pages / 8 + 1);
	space->first_free = META_PAGE + 1;
	for (uint32 i = 0; i < meta->directory_pages; i++)
		mark_page(space, meta->directory[i], true);
	for (uint32 range = 0; range < meta->directory_pages * ENTRIES_PER_PAGE; range++)
	{
		maintenance_delay_point();
		if (open_or_drop_segment(segment, range, &entry))
			mark_segment(space, entry.head, &segment->head, true);
	}
}

BlockNumber
space_take(FreeSpace *space)
{
	if (space->in_use == NULL)
		find_pages_in_use(space);
	while (space->first_free < space->pages)
	{
		BlockNumber page = space->first_free++;

		if ((space->in_use[page / 8] >> page % 8 & 1) == 0)
		{
			mark_page(space, page, true);
			return page;
		}
	}
	return P_NEW;
}

void
space_release(FreeSpace *space, BlockNumber head_page, const SegmentHead *head)
{
	if (space->in_use != NULL)
		mark_segment(space, head_page, head, false);
}
