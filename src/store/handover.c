/*
 * handover.c
 *	  Passing a list from one plan node, or process, to another.
 *
 * A small list travels in the message.  A large one is spilled, and only its
 * chains travel: that is bound by neither the 1 GB of a bytea nor the memory of
 * the receiver.  Both ends run the same binary, so structs go as they are.
 */
#include "postgres.h"

#include "libpq/pqformat.h"
#include "miscadmin.h"

#include "host/settings.h"
#include "store/extents.h"
#include "store/handover.h"
#include "store/list_reader.h"

typedef struct Header
{
	uint64 count;
	uint64 nchains; /* if 0, the keys follow */
} Header;

typedef struct ChainReference
{
	SpillFileId file;
	Extent last;
} ChainReference;

static void
export_keys(KeyList *list, StringInfo message)
{
	ListReader list_reader;
	KeyReader *reader = list_reader_open(&list_reader, list, KEY_INT64);
	KeyRun run;

	enlargeStringInfo(message, (int) (reader->count * sizeof(Key)));
	while (reader->next(reader, &run))
		appendBinaryStringInfo(message, (const char *) run.keys, (int) (run.count * sizeof(Key)));
	list_reader_close(&list_reader);
}

void
key_list_export(KeyList *list, StringInfo message, MemoryContext holder)
{
	Header header = {.count = key_list_count(list)};

	if (holder != NULL && header.count > Min(EXTENT_KEYS, selection_bytes() / sizeof(Key)))
	{
		store_spill(list->body);
		for (Chain *chain = list->body->chains; chain != NULL; chain = chain->next)
			header.nchains++;
	}
	appendBinaryStringInfo(message, (const char *) &header, sizeof(header));
	if (header.nchains == 0)
	{
		export_keys(list, message);
		return;
	}
	for (Chain *chain = list->body->chains; chain != NULL; chain = chain->next)
	{
		ChainReference reference = {chain->file->id, chain->last};

		spill_file_hand_over(chain->file, holder);
		appendBinaryStringInfo(message, (const char *) &reference, sizeof(reference));
	}
}

void
key_list_import(KeyList *list, MemoryContext context, StringInfo message, bool records,
				MemoryContext holder)
{
	Header header;

	pq_copymsgbytes(message, (char *) &header, sizeof(header));
	if (header.nchains == 0)
	{
		int bytes = (int) (header.count * sizeof(Key));

		if (!records)
			key_list_extend(list, context, (const Key *) pq_getmsgbytes(message, bytes),
							header.count);
		else if (bytes > 0)
			pq_copymsgbytes(message, (char *) key_list_add_record(list, context, header.count),
							bytes);
		return;
	}

	key_list_outgrow_tiny(list, context, records);
	for (uint64 i = 0; i < header.nchains; i++)
	{
		ChainReference reference;

		pq_copymsgbytes(message, (char *) &reference, sizeof(reference));
		if (reference.file.creator_pid != MyProcPid)
			spill_file_open(reference.file, holder);
		add_chain(list->body, spill_file_open(reference.file, context))->last = reference.last;
	}
	list->body->spilled += header.count;
}
