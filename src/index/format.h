/*
 * format.h
 *	  The column index as it is stored.  docs/index-format.md describes it.
 *
 * A change here, or to the keys of a codec, needs a new FORMAT_VERSION and a new stored sample.
 */
#ifndef CPSELECT_FORMAT_H
#define CPSELECT_FORMAT_H

#include "storage/bufpage.h"

#include "index/block_set.h"
#include "select/key.h"

#define FORMAT_MAGIC 0x4C535043
#define FORMAT_VERSION 2
#define OLDEST_FORMAT_VERSION 1 /* has no tiles, fields or flags, and zeros in their place */

#define META_PAGE 0
#define NO_PAGE META_PAGE /* nothing points to the metapage */
#define MAX_COLUMNS 32

/* Keys in a page start on a cache line. */
#define PAYLOAD_START 64
#define PAYLOAD_BYTES (BLCKSZ - PAYLOAD_START)

typedef enum PageKind
{
	PAGE_META = 1,
	PAGE_DIRECTORY,
	PAGE_HEAD,
	PAGE_DATA
} PageKind;

/* What a page is.  Whoever follows a pointer to a page knows what must be written here. */
typedef struct PageLabel
{
	uint64 identity; /* of its segment, or 0 */
	uint32 kind;
	uint32 ordinal; /* among the directory's pages or the segment's; a head has its range */
} PageLabel;

typedef struct IndexPage
{
	char standard_header[SizeOfPageHeaderData];
	PageLabel label;
	uint32 checksum; /* of the payload; in the directory each entry has its own instead */
	char unused[20];
	char payload[PAYLOAD_BYTES];
} IndexPage;

#define MAX_DIRECTORY_PAGES ((PAYLOAD_BYTES - 24) / sizeof(BlockNumber))

/* Among the metapage's traits, below which is the number of columns */
#define AUTOVACUUM_SETTLED 0x10000 /* the table's options need no further look */

typedef struct Meta
{
	uint32 magic;
	uint32 version;
	uint64 last_identity; /* starts at random, so that another build is unlikely to repeat it */
	uint32 traits;
	uint32 directory_pages;
	BlockNumber directory[MAX_DIRECTORY_PAGES];
} Meta;

/* Of one range.  With an identity and no head it is a placeholder. */
typedef struct Entry
{
	uint32 checksum;
	BlockNumber head;
	uint64 identity;
	BlockSet stale;
} Entry;

#define ENTRIES_PER_PAGE (PAYLOAD_BYTES / sizeof(Entry))
#define MAX_RANGES (MAX_DIRECTORY_PAGES * ENTRIES_PER_PAGE)

/* What the words of a column stand for. */
typedef enum Packing
{
	PACKED_BY_VALUE,  /* the Datum; a float's has its magnitude flipped if it is negative */
	PACKED_DECIMALS,  /* a numeric's units */
	PACKED_INTERVALS, /* an interval's key */
	PACKED_DICTIONARY /* the number of an entry */
} Packing;

/* Integers are stored as their distance from a base, in 0, 1, 2 or 4 bytes, or as they are in 8. */
typedef struct PackedColumn
{
	Key least; /* these two only if there are values, and has_keys or they are packed by value */
	Key greatest;
	int64 word_base;
	uint32 start;  /* in the segment's bytes */
	uint32 values; /* a NULL takes no room among the words */
	uint32 dictionary_entries;
	uint32 dictionary_bytes;
	uint8 packing;
	uint8 word_width;
	uint8 scale_base;
	uint8 scale_width;
	uint8 has_keys;		  /* every value has one */
	uint8 words_are_keys; /* not so for numerics, nor for a NaN with a sign or a payload */
	uint16 tiles;
} PackedColumn;

/*
 * If a column has tiles, each value lies in one that has both its block and its mark.  A mark is
 * the value's key if the column has keys, and else its word.  Tiles may overlap.
 */
typedef struct Tile
{
	int64 least;
	int64 greatest;
	uint16 first_block;
	uint16 last_block;
	uint32 unused;
} Tile;

static inline BlockSet
blocks_of_tile(const Tile *tile)
{
	return block_set_minus(block_set_first(tile->last_block + 1),
						   block_set_first(tile->first_block));
}

#define STRIP_BLOCKS 32
#define STRIP_TILES 128
#define MAX_TILES (RANGE_BLOCKS / STRIP_BLOCKS * STRIP_TILES)

#define HEAD_FIXED_BYTES                                                                           \
	(16 + sizeof(BlockSet) + RANGE_BLOCKS * sizeof(uint16) + MAX_COLUMNS * sizeof(PackedColumn))
#define MAX_DATA_PAGES ((PAYLOAD_BYTES - HEAD_FIXED_BYTES) / sizeof(BlockNumber))
#define MAX_SEGMENT_BYTES (MAX_DATA_PAGES * PAYLOAD_BYTES)

/*
 * The payloads of a segment's data pages are one string of bytes: the root TIDs,
 * and then the columns.
 */
typedef struct SegmentHead
{
	uint32 rows;
	uint32 bytes;
	uint32 root_bytes;
	uint32 unused;
	BlockSet refused; /* their TIDs are kept but not their rows, until they change */
	uint16 block_rows[RANGE_BLOCKS];
	PackedColumn columns[MAX_COLUMNS];
	BlockNumber pages[MAX_DATA_PAGES];
} SegmentHead;

StaticAssertDecl(sizeof(IndexPage) == BLCKSZ && offsetof(IndexPage, payload) == PAYLOAD_START,
				 "a page has no padding");
StaticAssertDecl(sizeof(Meta) == PAYLOAD_BYTES && sizeof(SegmentHead) == PAYLOAD_BYTES,
				 "a metapage and a head fill their pages");

static inline uint32
data_pages_of(const SegmentHead *head)
{
	return (head->bytes + PAYLOAD_BYTES - 1) / PAYLOAD_BYTES;
}

/* Every part of a column starts on a multiple of 8, so no word lies across two pages. */
#define PART_ALIGN(bytes) TYPEALIGN64(8, bytes)

/*
 * Where a column's parts start, from its own start.  If it has NULLs, it begins
 * with the number of values in each block, and a bit for each row.
 */
typedef struct ColumnParts
{
	uint64 null_bits;
	uint64 words;
	uint64 scales;
	uint64 dictionary;
	uint64 end; /* of the values; the tiles follow */
} ColumnParts;

static inline ColumnParts
parts_of(const PackedColumn *column, uint32 rows)
{
	ColumnParts parts = {0};

	if (column->values < rows)
	{
		parts.null_bits = RANGE_BLOCKS * sizeof(uint16);
		parts.words = parts.null_bits + PART_ALIGN((rows + 7) / 8);
	}
	parts.scales = parts.words + PART_ALIGN((uint64) column->values * column->word_width);
	parts.dictionary = parts.scales + PART_ALIGN((uint64) column->values * column->scale_width);
	parts.end = parts.dictionary + PART_ALIGN(column->dictionary_bytes);
	return parts;
}

#endif
