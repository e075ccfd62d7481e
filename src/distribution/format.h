/*
 * format.h
 *	  The bytes of a cpselect_distribution, which docs/distributions.md describes.
 *
 * A distribution is a multiset of float8 that is not empty.  It is read and written in order of
 * its values, as their keys.  Equal multisets have equal bytes, on any machine.
 */
#ifndef CPSELECT_DISTRIBUTION_FORMAT_H
#define CPSELECT_DISTRIBUTION_FORMAT_H

#include "lib/stringinfo.h"

#include "host/compat.h"
#include "select/key.h"

/* Never toasted here, but it may have a short header. */
typedef struct varlena Distribution;

#define PG_GETARG_DISTRIBUTION(n) PG_DETOAST_DATUM_PACKED(PG_GETARG_DATUM(n))

#define BLOCK_VALUES 128

/* So many bytes from the start are enough for distribution_count. */
#define DISTRIBUTION_HEADER_BYTES 11

typedef struct ValueBlock
{
	int length;
	Key keys[BLOCK_VALUES];
	int64 counts[BLOCK_VALUES];
} ValueBlock;

typedef struct DistributionReader
{
	const uint8 *next;
	const uint8 *end;
	int64 unread; /* the sum of the counts in the blocks to come */
	ValueBlock block;
	int position; /* in the block, for distribution_next */
} DistributionReader;

extern int64 distribution_count(const Distribution *distribution);

extern void distribution_open(DistributionReader *reader, const Distribution *distribution);

/* Fills reader->block.  Returns false at the end. */
extern bool distribution_next_block(DistributionReader *reader);

/* Instead of that: one distinct value at a time. */
static inline bool
distribution_next(DistributionReader *reader, Key *key, int64 *count)
{
	if (reader->position == reader->block.length && !distribution_next_block(reader))
		return false;
	*key = reader->block.keys[reader->position];
	*count = reader->block.counts[reader->position++];
	return true;
}

/*
 * For bytes from outside: raises an error unless they are just what the writer would give.  It
 * allocates nothing.
 */
extern void distribution_check(const Distribution *distribution);

typedef struct DistributionWriter
{
	StringInfoData bytes;
	int64 unwritten;
	ValueBlock block;
} DistributionWriter;

/* The total is the sum of the counts to come, and is above 0. */
extern void distribution_begin(DistributionWriter *writer, int64 total);

/* The keys must ascend, and the counts be above 0. */
extern void distribution_write(DistributionWriter *writer, Key key, int64 count);
extern Distribution *distribution_end(DistributionWriter *writer);

extern void report_count_overflow(void);
extern void report_too_large(const char *what);

static inline int64
sum_of_counts(int64 a, int64 b)
{
	if (unlikely(b > PG_INT64_MAX - a))
		report_count_overflow();
	return a + b;
}

#endif
