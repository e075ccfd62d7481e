/*
 * directory.h
 *	  The metapage, and the entry of each range: its segment and its stale bits.
 */
#ifndef CPSELECT_DIRECTORY_H
#define CPSELECT_DIRECTORY_H

#include "index/page.h"

/* A range that the directory does not reach has an empty entry.  So has one that fails. */
extern bool entry_read(IndexFile *file, uint32 range, Entry *entry);

/* Whether the metapage is intact.  Without it, what follows fails. */
extern bool directory_is_readable(IndexFile *file);

extern void entry_mark_stale(IndexFile *file, uint32 range, BlockSet blocks);

/*
 * The rest is for the one process that maintains the index: it builds it, or has
 * ShareUpdateExclusiveLock on the table.
 */

/* Leaves an index with no segments, whatever was there. */
extern void directory_reset(IndexFile *file);
extern void directory_create_init_fork(Relation index);

/* Resets the index, with a warning, if its metapage or a page of its directory is damaged. */
extern void directory_repair(IndexFile *file);

/* In the current context. */
extern Meta *meta_read(IndexFile *file);

extern uint32 directory_ranges(IndexFile *file);

/* Options are set once for an index, so that what the owner resets stays so.  True after a reset.
 */
extern bool autovacuum_is_settled(IndexFile *file);
extern void set_autovacuum_settled(IndexFile *file, bool is_settled);

/* The page is a free one, or P_NEW. */
extern void directory_extend(IndexFile *file, BlockNumber page);

extern void entry_clear(IndexFile *file, uint32 range);

/* Drops the range's segment for a placeholder with no stale bits.  Returns its new identity. */
extern uint64 entry_begin(IndexFile *file, uint32 range);

/* Bits that were set in the placeholder meanwhile stay set. */
extern void entry_finish(IndexFile *file, uint32 range, uint64 identity, BlockNumber head,
						 BlockSet not_copied);

#endif
