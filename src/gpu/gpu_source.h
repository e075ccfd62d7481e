/*
 * gpu_source.h
 *	  The source that runs passes on a session's GPUs.
 */
#ifndef CPSELECT_GPU_SOURCE_H
#define CPSELECT_GPU_SOURCE_H

#include "gpu/parts.h"

/* These need a prepared session, and return false on a fault. */
extern bool gpu_source_init(GpuSource *gpu, const SelectEnv *env, GpuSession *session,
							KeyReader *reader);

/* For a reader whose keys were sent ahead.  It sends the rest. */
extern bool gpu_source_init_streamed(GpuSource *gpu, const SelectEnv *env, GpuSession *session,
									 KeyReader *reader);

/*
 * For keys of `width` bytes in separate buffers on one device, none of them in the
 * arena.  It takes their `keys` and `count`, and fills in `first`.
 */
extern bool gpu_source_init_scattered(GpuSource *gpu, const SelectEnv *env, GpuSession *session,
									  GpuUnit *unit, GpuStretch *stretches, size_t nstretches,
									  KeyFormat format, size_t width);

/* For keys that kernels write, on one device.  *extra gets so many more bytes of its memory. */
extern bool gpu_source_init_resident(GpuSource *gpu, const SelectEnv *env, GpuSession *session,
									 uint64_t count, KeyFormat format, size_t extra_bytes,
									 void **extra);

/* Call it when the last operation has succeeded. */
extern void gpu_source_done(GpuSource *gpu);

#endif
