/*
 * choice.h
 *	  Whether this connection uses a GPU, and what follows a fault.
 *
 * Where these return a reason for using the CPU, they raise it as an error
 * instead if cpselect.device is "gpu".
 */
#ifndef CPSELECT_CHOICE_H
#define CPSELECT_CHOICE_H

#include "gpu/session.h"

#define REASON_BYTES 512

/*
 * Returns a prepared session if work on so many rows belongs on the GPU and can
 * go there.  Else *reason says why it cannot, or is NULL if it does not belong.
 */
extern GpuSession *choose_gpu(uint64 rows, const char **reason);

/* Call this when an operation of the session has failed. */
extern const char *gpu_failed(void);

/* For work that has no GPU path. */
extern const char *gpu_declined(uint64 rows, const char *reason);

/* A pinned chunk of at most max_bytes for a list of so many keys, or NULL. */
extern PinnedChunk *gpu_borrow_chunk(uint64 rows, Size max_bytes);
extern void gpu_return_chunk(PinnedChunk *chunk);

/* These create no context and raise no error.  They return why the GPU is not usable, or NULL. */
extern const char *gpu_count_devices(int *count);
extern const char *gpu_describe(int ordinal, GpuDescription *description);

#endif
