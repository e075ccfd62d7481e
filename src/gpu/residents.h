/*
 * residents.h
 *	  The segments that a session has seen, and the pages of slabs that hold their keys.
 *
 * Nothing here makes a CUDA call or jumps out.
 */
#ifndef CPSELECT_RESIDENTS_H
#define CPSELECT_RESIDENTS_H

#include "gpu/state.h"

/* Pages that follow each other in a slab. */
typedef struct PageRun
{
	struct PageRun *next;
	Slab *slab;
	uint32_t first;
	uint32_t count;
} PageRun;

/* It is on the `held` list if it has pages, and else on the `seen` list. */
struct Resident
{
	Resident *next_in_bucket;
	Resident *older;
	Resident *newer;
	SegmentPlace place;
	SegmentVersion version;
	size_t bytes;		  /* of all its stored keys, once it is given pages */
	uint64_t used_at;	  /* by residents.now */
	uint64_t used_before; /* the time before that, or 0 */
	PageRun *runs;
	bool filled; /* all its keys are in its pages, or on their way */
};

/*
 * Notes a use at residents.now, and drops the keys of another version in that place.
 * Returns NULL if there is no memory to remember the segment.
 */
extern Resident *resident_touch(GpuSession *session, const KeySegment *segment);

/* The one that was touched for this segment at residents.now, or NULL. */
extern Resident *resident_for(const GpuSession *session, const KeySegment *segment);

/* What the resident's pages fall short of its keys. */
extern size_t resident_missing_bytes(const Resident *resident);

/* Gives it a run of free pages, from an idle slab or one of residents.  False is out of memory. */
extern bool resident_take_pages(GpuSession *session, Resident *resident, Slab *slab);

/* Where a byte of its keys is on the device.  *length is cut to what follows there. */
extern char *resident_address(const Resident *resident, size_t offset, size_t *length);

/* Frees its pages.  A slab that has no others taken becomes idle. */
extern void resident_evict(GpuSession *session, Resident *resident);

/* Evicts the least recently used, if its last use was before that time. */
extern bool residents_evict_oldest(GpuSession *session, uint64_t before);

#endif
