/*
 * lease.c
 *	  Cleanup that runs when a query's memory goes, or when the query is dead.
 */
#include "postgres.h"

#include "access/xact.h"

#include "host/lease.h"

static dlist_head leases = DLIST_STATIC_INIT(leases);

static void
end_lease(void *argument)
{
	Lease *lease = argument;
	MemoryContextCallbackFunction end = lease->end;

	if (end == NULL)
		return;
	lease->end = NULL;
	dlist_delete(&lease->link);
	end(lease->argument);
}

void
lease_start(Lease *lease, MemoryContext context, ResourceOwner owner,
			MemoryContextCallbackFunction end, void *argument)
{
	Assert(owner != NULL && end != NULL);
	*lease = (Lease){.on_reset = {.func = end_lease, .arg = lease},
					 .owner = owner,
					 .end = end,
					 .argument = argument};
	dlist_push_tail(&leases, &lease->link);
	MemoryContextRegisterResetCallback(context, &lease->on_reset);
}

static void
end_with_owner(ResourceReleasePhase phase, bool is_commit, bool is_top_level, void *argument)
{
	dlist_mutable_iter iterator;

	if (phase != RESOURCE_RELEASE_BEFORE_LOCKS)
		return;
	dlist_foreach_modify (iterator, &leases)
	{
		Lease *lease = dlist_container(Lease, link, iterator.cur);

		if (lease->owner == CurrentResourceOwner)
			end_lease(lease);
	}
}

/* Once the transaction's own owner is being released, a file can no longer be closed. */
static void
end_with_transaction(XactEvent event, void *argument)
{
	if (event == XACT_EVENT_PRE_COMMIT || event == XACT_EVENT_PARALLEL_PRE_COMMIT ||
		event == XACT_EVENT_PRE_PREPARE)
		return;
	while (!dlist_is_empty(&leases))
		end_lease(dlist_head_element(Lease, link, &leases));
}

void
install_lease_cleanup(void)
{
	RegisterResourceReleaseCallback(end_with_owner, NULL);
	RegisterXactCallback(end_with_transaction, NULL);
}
