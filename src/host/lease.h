/*
 * lease.h
 *	  Cleanup that runs when a query's memory goes, or when the query is dead.
 *
 * An aggregate hears of its end only through its memory context.  But an error
 * that PL/pgSQL catches can leave that context in place, even past a COMMIT.  So a
 * lease also ends when the resource owner that ran the query is released.
 */
#ifndef CPSELECT_LEASE_H
#define CPSELECT_LEASE_H

#include "lib/ilist.h"
#include "utils/resowner.h"

/* It must lie in the context that it was started for. */
typedef struct Lease
{
	dlist_node link;
	MemoryContextCallback on_reset;
	ResourceOwner owner;
	MemoryContextCallbackFunction end; /* NULL once called */
	void *argument;
} Lease;

extern void install_lease_cleanup(void);

/* `end` is called once, while the context is still whole, and must raise no error. */
extern void lease_start(Lease *lease, MemoryContext context, ResourceOwner owner,
						MemoryContextCallbackFunction end, void *argument);

#endif
