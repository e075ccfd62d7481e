/*
 * list_reader.h
 *	  Reading a list: its chunks, then what it has spilled, then its segments.
 */
#ifndef CPSELECT_LIST_READER_H
#define CPSELECT_LIST_READER_H

#include "select/reader.h"
#include "store/key_list.h"

typedef struct ListReader
{
	KeyReader reader;
	KeyList *list;
	bool tiny_pending;
	Chunk *next_chunk;
	Chain *chain;
	Extent next_extent;
	Size next_segment;
	Extent *buffer;
	Size buffer_bytes;
} ListReader;

/* The reader starts rewound.  The list takes no appends, and stays put, until it is closed. */
extern KeyReader *list_reader_open(ListReader *reader, KeyList *list, KeyFormat format);
extern void list_reader_close(ListReader *reader);

#endif
