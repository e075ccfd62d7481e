/*
 * reader.h
 *	  Keys that the host holds, read a run at a time and as often as needed.
 */
#ifndef CPSELECT_READER_H
#define CPSELECT_READER_H

#include "select/segments.h"

#define DIGEST_STRIDE 128

typedef struct KeyRun
{
	const Key *keys;
	size_t count;
	bool pinned; /* stays put and page-locked, so a device may copy it later */
} KeyRun;

/* Names a copy of keys on a GPU.  See gpu/stream.h. */
typedef uint64_t StreamId;

#define NO_STREAM 0

typedef struct KeyReader KeyReader;

struct KeyReader
{
	uint64_t count;
	KeyFormat format;
	void (*rewind)(KeyReader *reader);

	/* Returns false at the end.  A run that is not pinned lasts until the next call. */
	bool (*next)(KeyReader *reader, KeyRun *run);

	/*
	 * Optional.  Like next, but a run may come as a digest: its count is the whole
	 * run's, and keys[i] stands for DIGEST_STRIDE keys from i * DIGEST_STRIDE on.
	 */
	bool (*skim)(KeyReader *reader, KeyRun *run, bool *is_digest);

	/* Optional: a copy of all the keys, or of all but the first run. */
	StreamId sent_ahead;

	/* Optional: the last of the keys.  `next` copies them, a segment to a run. */
	KeySegments *segments;

	/* Optional, for a reader that computes its keys: reader_sample, without computing them all. */
	void (*sample)(KeyReader *reader, Key *out, size_t size);
};

/* The keys that come before those of the segments. */
static inline uint64_t
reader_own_count(const KeyReader *reader)
{
	return reader->count - (reader->segments != NULL ? reader->segments->count : 0);
}

typedef struct ArrayReader
{
	KeyReader reader;
	const Key *keys;
	bool done;
} ArrayReader;

extern KeyReader *array_reader_init(ArrayReader *array, const Key *keys, size_t count,
									KeyFormat format);

/* Draws size <= count keys, one from each of as many equal stretches. */
extern void reader_sample(KeyReader *reader, Key *out, size_t size);

#endif
