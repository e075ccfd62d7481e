/*
 * gpu_limits.h
 *	  Bounds that the settings and the GPU code share.  It needs no PostgreSQL header.
 */
#ifndef CPSELECT_GPU_LIMITS_H
#define CPSELECT_GPU_LIMITS_H

#include <stddef.h>

/* The smallest caps under which a selection can run. */
#define MIN_PINNED_BYTES ((size_t) 512 * 1024)
#define MIN_DEVICE_BYTES ((size_t) 1024 * 1024)

#endif
