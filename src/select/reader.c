/*
 * reader.c
 *	  Reading an array, and sampling any reader.
 */
#include "select/reader.h"

static void
array_rewind(KeyReader *reader)
{
	((ArrayReader *) reader)->done = false;
}

static bool
array_next(KeyReader *reader, KeyRun *run)
{
	ArrayReader *array = (ArrayReader *) reader;

	if (array->done)
		return false;
	array->done = true;
	*run = (KeyRun){.keys = array->keys, .count = reader->count};
	return true;
}

KeyReader *
array_reader_init(ArrayReader *array, const Key *keys, size_t count, KeyFormat format)
{
	*array = (ArrayReader){
		.reader = {.count = count, .format = format, .rewind = array_rewind, .next = array_next},
		.keys = keys};
	return &array->reader;
}

void
reader_sample(KeyReader *reader, Key *out, size_t size)
{
	bool skims = reader->skim != NULL && size <= reader->count / DIGEST_STRIDE;
	uint64_t own = reader_own_count(reader);
	bool is_digest = false;
	uint64_t start = 0;
	size_t taken = 0;
	KeyRun run;

	if (reader->sample != NULL)
	{
		reader->sample(reader, out, size);
		return;
	}

	/* Positions first, so that the loop below can have many cache misses in flight. */
	for (size_t i = 0; i < size; i++)
		out[i] = (Key) sample_position(reader->count, size, i);

	reader->rewind(reader);
	while (taken < size && start < own &&
		   (skims ? reader->skim(reader, &run, &is_digest) : reader->next(reader, &run)))
	{
		for (; taken < size && (uint64_t) out[taken] - start < run.count; taken++)
		{
			uint64_t position = (uint64_t) out[taken] - start;

			out[taken] = run.keys[is_digest ? position / DIGEST_STRIDE : position];
		}
		start += run.count;
	}
	if (reader->segments == NULL)
		return;
	for (size_t i = taken; i < size; i++)
		out[i] -= (Key) own;
	reader->segments->pick(reader->segments, out + taken, size - taken);
}
