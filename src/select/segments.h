/*
 * segments.h
 *	  Keys that stay where they are stored, in segments that never change.
 */
#ifndef CPSELECT_SEGMENTS_H
#define CPSELECT_SEGMENTS_H

#include "select/key.h"

/* Within a server, segments that have equal names have the same keys.  It has no padding. */
typedef struct SegmentName
{
	uint64_t identity;
	uint64_t variant;	/* which column, as keys of which type */
	uint64_t blocks[8]; /* a bit for each that counts */
} SegmentName;

typedef struct KeySegment
{
	SegmentName name;
	uint64_t count; /* never 0 */
} KeySegment;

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

	/* Lets go of what those two have opened. */
	void (*close)(KeySegments *segments);
};

#endif
