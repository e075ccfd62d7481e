/*
 * unpack.h
 *	  A private copy of one column of a segment, and how it becomes keys.
 */
#ifndef CPSELECT_UNPACK_H
#define CPSELECT_UNPACK_H

#include "datatype/timestamp.h"

#include "expr/vector.h"
#include "index/codebook.h"
#include "index/segment.h"

/* Its memory serves one segment after another. */
typedef struct ColumnCopy
{
	MemoryContext context;
	Relation index;
	const ColumnType *type;
	PackedColumn packed;
	ColumnParts parts;
	BlockStarts starts;
	char *bytes;
	Size capacity;
	Codebook *codebook;

	/* Of the segment, on first need */
	bool is_prepared;
	bool has_codes;
	Datum *entries; /* of the dictionary */
	Size entry_capacity;

	/* Of a batch */
	Interval *intervals;
	uint32 codes[BATCH_ROWS];
} ColumnCopy;

/* In the current context. */
extern ColumnCopy *column_copy_create(void);

/* Only these blocks may be unpacked afterwards.  Fails as segment.h says. */
extern bool column_copy_read(ColumnCopy *copy, const Segment *segment, int column, BlockSet blocks);

/* Reads nothing else.  Returns its entries, which last until the next read, or NULL likewise. */
extern const Datum *column_copy_read_dictionary(ColumnCopy *copy, const Segment *segment,
												int column);

/* Before its first vector: checks the words, lists the entries, and tries to find codes. */
extern void column_copy_prepare(ColumnCopy *copy, uint64 expected_rows);

/* At most BATCH_ROWS, of a column that has keys. */
extern void unpack_keys(const ColumnCopy *copy, uint32 first_value, int count, Key *keys);

extern void unpack_integers(const char *from, int width, int64 base, int count, int64 *to);

/* Turns words into keys, in place.  Only decimals have scales.  Returns false on damage. */
extern bool words_to_keys(const PackedColumn *packed, Codec codec, int64 *words,
						  const int64 *scales, int count);

#endif
