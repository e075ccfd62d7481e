/*
 * segments.h
 *	  Keys that stay where they are stored, in segments that never change.
 */
#ifndef CPSELECT_SEGMENTS_H
#define CPSELECT_SEGMENTS_H

#include "select/key.h"

#define MAX_SEGMENT_SPANS 256

/* A place has one segment at a time.  Neither of these two has padding. */
typedef struct SegmentPlace
{
	uint32_t index;
	uint32_t range;
	uint32_t variant; /* which column, as keys of which type */
} SegmentPlace;

/* Within a connection and a place, equal versions store the same keys in the same order. */
typedef struct SegmentVersion
{
	uint64_t file;
	uint64_t identity;
} SegmentVersion;

/* Those of a segment's stored keys that count. */
typedef struct KeySegment
{
	SegmentPlace place;
	SegmentVersion version;
	uint64_t count; /* never 0 */
} KeySegment;

/* Where they are among the stored ones.  No span is empty. */
typedef struct KeySpans
{
	uint32_t stored;
	uint32_t count;
	struct
	{
		uint32_t first;
		uint32_t count;
	} spans[MAX_SEGMENT_SPANS];
} KeySpans;

/* A page may be locked meanwhile, so it must be quick, and must not read the segments. */
typedef void (*KeyVisitor)(void *state, const Key *keys, size_t count);

typedef struct KeySegments KeySegments;

/* These may raise an error, or a cancel. */
struct KeySegments
{
	uint64_t count; /* of keys */
	size_t nsegments;
	KeySegment *segments;

	/* Hands over exactly the segment's keys, in runs, and not always in the same order. */
	void (*visit)(KeySegments *segments, size_t segment, KeyVisitor visit, void *state);

	/* Replaces ascending positions below the count by the keys there.  For samples only. */
	void (*pick)(KeySegments *segments, Key *positions, size_t count);

	/*
	 * For a copy that outlasts the query.  The second hands over all the stored keys, in
	 * order.  Both return false if the segment has been replaced.
	 */
	bool (*locate)(KeySegments *segments, size_t segment, KeySpans *spans);
	bool (*visit_stored)(KeySegments *segments, size_t segment, KeyVisitor visit, void *state);

	/* Lets go of what these have opened. */
	void (*close)(KeySegments *segments);
};

#endif
