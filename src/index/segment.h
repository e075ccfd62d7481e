/*
 * segment.h
 *	  Reading the head and the bytes of a segment.
 *
 * Each function fails alike for a page that is damaged and for one that has been
 * reused.  The range's entry tells which it was.
 */
#ifndef CPSELECT_SEGMENT_H
#define CPSELECT_SEGMENT_H

#include "index/column_type.h"
#include "index/page.h"

typedef struct Segment
{
	IndexFile *file;
	const ColumnType *types;
	uint64 identity; /* 0 if none is open */
	SegmentHead head;
} Segment;

/* In the current context. */
extern Segment *segment_create(IndexFile *file);

/* The place in the index of one of the heap's columns, which it must have. */
extern int segment_column(const Segment *segment, AttrNumber column);

/* Its counts agree, and every part that it describes lies within the segment's bytes. */
extern bool head_is_sound(const SegmentHead *head, const ColumnType *types, int columns);

/* Fails unless the head is sound. */
extern bool segment_open(Segment *segment, uint32 range, uint64 identity, BlockNumber head);

/* Share-locks the page that has this byte.  It does not verify the checksum. */
extern Buffer segment_lock_page(const Segment *segment, uint64 offset);

extern bool segment_read(const Segment *segment, uint64 offset, uint64 bytes, void *to);

/* Reads as many as the column has, at most MAX_TILES. */
extern bool segment_tiles(const Segment *segment, int column, Tile *tiles);

/* Block i has the values from starts[i] to starts[i + 1]. */
typedef uint32 BlockStarts[RANGE_BLOCKS + 1];

extern bool segment_value_starts(const Segment *segment, int column, BlockStarts starts);

#endif
