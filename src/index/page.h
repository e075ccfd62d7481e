/*
 * page.h
 *	  Reading and writing the labelled pages of a column index.
 */
#ifndef CPSELECT_PAGE_H
#define CPSELECT_PAGE_H

#include "storage/bufmgr.h"
#include "utils/rel.h"

#include "index/format.h"

typedef struct IndexFile
{
	Relation index;
	ReadBufferMode mode; /* VACUUM's is RBM_ZERO_ON_ERROR, so that it can repair */
	BlockNumber known_pages;
	BlockNumber last_page; /* and its buffer, from which the next one's is guessed */
	Buffer last_buffer;
} IndexFile;

static inline IndexFile
index_file(Relation index, ReadBufferMode mode)
{
	return (IndexFile){index, mode, 0};
}

static inline IndexPage *
page_in(Buffer buffer)
{
	return (IndexPage *) BufferGetPage(buffer);
}

extern uint32 checksum_of(const void *data, Size bytes);

static inline bool
page_is_intact(Buffer buffer)
{
	return page_in(buffer)->checksum == checksum_of(page_in(buffer)->payload, PAYLOAD_BYTES);
}

/* Returns InvalidBuffer if there is no such page, or if it has another label. */
extern Buffer page_lock(IndexFile *file, BlockNumber number, PageLabel label, int lock_mode);

/* Copies a part of the payload.  Returns false as above, or if the checksum is wrong. */
extern bool page_read(IndexFile *file, BlockNumber number, PageLabel label, Size offset, Size bytes,
					  void *to);

extern void page_fill(Page page, PageLabel label, const void *payload, Size bytes);

/* Replaces a page, or with P_NEW adds one, and logs it.  Returns its number. */
extern BlockNumber page_write(IndexFile *file, BlockNumber number, PageLabel label,
							  const void *payload, Size bytes);

extern void report_damage(Relation index, int level);

#define fail_as_damaged(index) (report_damage(index, ERROR), pg_unreachable())

#endif
