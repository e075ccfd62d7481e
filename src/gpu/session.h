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

/* Creates no context. */
extern bool session_count_devices(GpuSession *session, int *count);

/* Opens the devices if need be, waits out abandoned work, and gets under the caps. */
extern bool session_prepare(GpuSession *session, const SelectEnv *env);

/* After a fault: gives back what can be.  Lent chunks stay readable in any case. */
extern void session_recover(GpuSession *session, const SelectEnv *env);

/* Polls, with checks for cancel in between. */
extern bool session_wait(GpuSession *session, const SelectEnv *env, GpuUnit *unit, int event);

/* Waits for everything on the unit's compute stream. */
extern bool session_sync(GpuSession *session, const SelectEnv *env, GpuUnit *unit);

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
