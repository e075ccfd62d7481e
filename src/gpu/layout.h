/*
 * layout.h
 *	  Dividing keys among devices, and each device's memory among buffers.
 */
#ifndef CPSELECT_LAYOUT_H
#define CPSELECT_LAYOUT_H

#include "gpu/parts.h"

/* These fill in the parts and the capacity of a source whose count and format are set. */
extern bool lay_out_shared(GpuSource *gpu);
extern bool lay_out_resident(GpuSource *gpu, size_t extra_bytes, void **extra);

/* For keys in slabs, in a selection among all_keys.  The part's `keys` gets so many bytes. */
extern bool lay_out_beside(GpuSource *gpu, uint64_t all_keys, size_t bytes);

#endif
