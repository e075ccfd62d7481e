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
 * For keys in slabs.  It takes the stretches' `keys` and `count`, and fills in `first`.
 * There is room for the survivors of other_keys more.
 */
extern bool gpu_source_init_scattered(GpuSource *gpu, const SelectEnv *env, GpuSession *session,
									  GpuStretch *stretches, size_t nstretches, KeyFormat format,
									  uint64_t other_keys);

/* For keys that kernels write, on one device.  *extra gets so many more bytes of its memory. */
extern bool gpu_source_init_resident(GpuSource *gpu, const SelectEnv *env, GpuSession *session,
									 uint64_t count, KeyFormat format, size_t extra_bytes,
									 void **extra);

/* The source's pass in two halves, so that the host can add to the results in between. */
extern bool gpu_source_queue_pass(GpuSource *gpu, const Pass *pass);
extern bool gpu_source_collect_pass(GpuSource *gpu, Pass *pass);

/* Before finishing: those that the host added to the latest pass. */
extern bool gpu_source_add_survivors(GpuSource *gpu, const Key *keys, size_t count);

/* Call it when the last operation has succeeded. */
extern void gpu_source_done(GpuSource *gpu);

#endif
