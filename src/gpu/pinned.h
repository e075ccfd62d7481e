/*
 * pinned.h
 *	  A session's bounded pool of pinned chunks.
 *
 * Pinning costs more than the transfer that it speeds up, so chunks are kept
 * and lent again.
 */
#ifndef CPSELECT_PINNED_H
#define CPSELECT_PINNED_H

#include "gpu/state.h"

/* Follows from the session's caps. */
extern size_t pinned_chunk_bytes(const GpuSession *session);

/* Sets *chunk to NULL if the pool is at its cap.  Returns false on a fault. */
extern bool pinned_borrow(GpuSession *session, size_t bytes, PinnedChunk **chunk);

/* Makes no CUDA call, so it is safe while a transaction aborts. */
extern void pinned_return(GpuSession *session, PinnedChunk *chunk);

/* Frees the idle chunks: all of them, or those that the caps no longer allow. */
extern bool pinned_trim(GpuSession *session, bool all);

#endif
