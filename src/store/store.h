/*
 * store.h
 *	  Chunks, and the process's cap on them.
 */
#ifndef CPSELECT_STORE_H
#define CPSELECT_STORE_H

#include "store/chunk.h"

/* The list's keys, if any, are left for the caller to move into a chunk. */
extern ListBody *store_add_body(KeyList *list, MemoryContext context);

/* Gives the list an open chunk with room for so many keys, spilling if the cap requires. */
extern void store_open_chunk(ListBody *body, Size min_keys, bool records);

extern void store_spill(ListBody *body);
extern void store_free_body(ListBody *body);

/*
 * Takes a piece of about an extent from a list that has more, apart from its segments, and stays
 * on the host.  The piece is only for reading, and lasts until any list changes or the current
 * context is reset.
 */
extern bool key_list_split(KeyList *list, KeyList *piece);

/* Counts so many other bytes of a context against cpselect.work_mem, until it is reset. */
extern void key_lists_reserve(MemoryContext context, Size bytes);

/*
 * The same for a table that cannot spill, and that its owner can do without.  `bytes` is the
 * context's new total.  If that does not fit beside what the process has reserved elsewhere, this
 * changes nothing and returns false.  A smaller total always fits.  Resetting or deleting the
 * context gives everything back, and so does an error that ends the query.
 */
extern bool store_try_reserve(MemoryContext context, Size bytes);

/* The most that it grants, when nothing else is reserved */
extern Size store_reserve_limit(void);

/* Whether so much of the cap is reserved, by any of the process's nodes, that none should grow */
extern bool store_is_crowded(void);

/*
 * Says how many values the plan expects in each list of a context, until it is reset.
 * Lists that are bound for a GPU then go there from their first row.
 */
extern void key_lists_expect(MemoryContext context, double values_per_list);
extern void key_lists_expect_none(MemoryContext context);

/* Says that none of them is to be sent ahead to a GPU. */
extern void key_lists_stay_on_host(MemoryContext context);

/*
 * Says that the lists of a context will be exported, until it is reset.  A large
 * one then goes to its file as it grows, from the cache, and takes little memory.
 * Only if to_leader can another process open that file.
 */
extern void key_lists_expect_export(MemoryContext context, bool to_leader);

#endif
