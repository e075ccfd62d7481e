/*
 * segments.h
 *	  Keys that never change, and so may stay on a device between selections.
 *
 * A segment here is all the keys of one column of a segment of the column index.
 * A selection takes some spans of each.
 */
#ifndef CPSELECT_SEGMENTS_H
#define CPSELECT_SEGMENTS_H

#include "select/key.h"

/* One place has one segment at a time. */
typedef struct SegmentPlace
{
	uint32_t index;
	uint32_t range;
	uint32_t column;
} SegmentPlace;

/* Within a place, the same version must always mean the same keys. */
typedef struct SegmentVersion
{
	uint64_t file;
	uint64_t identity;
} SegmentVersion;

typedef struct KeySpan
{
	uint32_t first;
	uint32_t count;
} KeySpan;

typedef struct SegmentUse
{
	SegmentPlace place;
	SegmentVersion version;
	uint32_t stored; /* all its keys */
	uint32_t nspans;
	const KeySpan *spans; /* none is empty */
	bool on_device;		  /* the outcome of load_segments */
} SegmentUse;

typedef void (*KeySink)(void *state, const Key *keys, size_t count);

/* What one selection takes. */
typedef struct SegmentSet SegmentSet;

struct SegmentSet
{
	KeyFormat format;
	size_t count;
	SegmentUse *uses;

	/*
	 * Hands over all the stored keys of one, in order.  The sink never waits, so a lock
	 * may be held.  Returns false if the segment is gone.  It may jump out.
	 */
	bool (*read)(SegmentSet *set, size_t segment, KeySink sink, void *state);
};

static inline uint64_t
used_keys(const SegmentUse *use)
{
	uint64_t count = 0;

	for (uint32_t i = 0; i < use->nspans; i++)
		count += use->spans[i].count;
	return count;
}

#endif
