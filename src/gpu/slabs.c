/*
 * slabs.c
 *	  Device memory for keys that are sent ahead of their selection, or stay after it.
 *
 * How many keys will come is not known, so they go into separate allocations
 * of one size, which are kept and used again.
 */
#include "gpu/slabs.h"

#include <stdlib.h>

size_t
slabs_budget(const GpuSession *session)
{
	return session->device_cap - max_u64(session->device_cap / 4, MIN_DEVICE_BYTES);
}

bool
slabs_add(GpuSession *session, size_t bytes)
{
	Slab *slab = malloc(sizeof(Slab));
	void *memory;

	if (slab == NULL)
		return session_refuse(session, "the host is out of memory");
	if (!GPU_CALL(session, allocate, session->slab_unit->device, bytes, &memory))
	{
		free(slab);
		return false;
	}
	*slab = (Slab){.next = session->slabs, .keys = memory, .capacity = bytes / sizeof(Key)};
	session->slabs = slab;
	session->slab_bytes += bytes;
	return true;
}

Slab *
slab_with_room(const GpuSession *session, StreamId stream)
{
	Slab *slab = session->slabs;

	while (slab != NULL && (slab->stream != stream || slab->used == slab->capacity))
		slab = slab->next;
	return slab;
}

void
slab_make_idle(Slab *slab)
{
	slab->stream = NO_STREAM;
	slab->holder = NULL;
	slab->used = 0;
}

bool
slabs_release(GpuSession *session, bool all)
{
	for (Slab **link = &session->slabs; *link != NULL;)
	{
		Slab *slab = *link;

		if (slab->stream != NO_STREAM && !all)
		{
			link = &slab->next;
			continue;
		}

		/* The memory of a lost session went with its contexts. */
		if (!session->lost && !GPU_CALL(session, release, session->slab_unit->device, slab->keys))
			return false;
		*link = slab->next;
		session->slab_bytes -= slab->capacity * sizeof(Key);
		free(slab);
	}
	return true;
}
