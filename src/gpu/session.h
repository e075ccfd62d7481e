/*
 * session.h
 *	  The GPUs as one process holds them: contexts, buffers and pinned chunks.
 *
 * Everything here outlives a query, so that an error or a cancel can jump out
 * at any point and leak nothing.  No PostgreSQL header is needed.
 */
#ifndef CPSELECT_SESSION_H
#define CPSELECT_SESSION_H

#include "gpu/state.h"

/* Opens one device if none is, waits out queued work, gets under the caps, and keeps some room. */
extern bool session_prepare(GpuSession *session, const SelectEnv *env);

/* Whether a stream can go on without session_prepare, which would wait for its uploads. */
extern bool session_can_send(const GpuSession *session);

/* Opens one more device if one will have us: see nunits.  Returns false on a fault. */
extern bool session_add_unit(GpuSession *session, const SelectEnv *env);

/* Waits for all queued work. */
extern bool session_drain(GpuSession *session, const SelectEnv *env);

/*
 * After a fault: gives back what can be.  Lent chunks stay readable in any case.  No
 * start-up is under way, since no CUDA call is made before its outcome is taken.
 */
extern void session_recover(GpuSession *session, const SelectEnv *env);

/* Polls, with checks for cancel in between. */
extern bool session_wait(GpuSession *session, const SelectEnv *env, GpuUnit *unit, int event);

/* Waits for everything on the unit's compute stream. */
extern bool session_sync(GpuSession *session, const SelectEnv *env, GpuUnit *unit);

/* What the slabs leave of the cap. */
static inline size_t
session_arena_cap(const GpuSession *session)
{
	return session->device_cap - session->slab_bytes;
}

/* Gives up idle slabs, then residents, then streams, until there is room for such an arena. */
extern bool session_make_room(GpuSession *session, size_t bytes);

/* Gives up the idle slabs, and the residents that the latest selection does not use. */
extern bool session_shed_unused(GpuSession *session);

/* Frees the arenas, but for that of `spared`, if together they exceed a cap. */
extern bool session_trim_arenas(GpuSession *session, size_t cap, const GpuUnit *spared);

/* How large the unit's arena can be, at most `share`. */
extern bool session_arena_limit(GpuSession *session, GpuUnit *unit, size_t share, size_t *limit);

/* The arena loses its contents if it has to grow. */
extern bool session_reserve_arena(GpuSession *session, GpuUnit *unit, size_t bytes);

/* Copies of any length through the staging chunks.  Both wait until they are done. */
extern bool session_upload(GpuSession *session, const SelectEnv *env, GpuUnit *unit, void *to,
						   const void *from, size_t bytes);
extern bool session_download(GpuSession *session, const SelectEnv *env, GpuUnit *unit, void *to,
							 const void *from, size_t bytes);

#endif
