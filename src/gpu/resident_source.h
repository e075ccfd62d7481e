/*
 * resident_source.h
 *	  The source for segments that are on a device, together with keys that are not.
 */
#ifndef CPSELECT_RESIDENT_SOURCE_H
#define CPSELECT_RESIDENT_SOURCE_H

#include "gpu/gpu_source.h"

typedef struct ResidentSource
{
	Source source;
	GpuSource gpu;
	Source *rest;
	uint64_t rest_kept; /* its survivors of the latest pass */
	bool rest_failed;	/* an operation that returned false did so through no fault of the GPU */
} ResidentSource;

/*
 * Call it after load_segments has put some segment on the device.  `rest` has all the
 * other keys, if any, and must not use the session.  Returns false on a fault.  After
 * the last operation, call gpu_source_done.
 */
extern bool resident_source_init(ResidentSource *resident, const SelectEnv *env,
								 GpuSession *session, const SegmentSet *set, Source *rest);

#endif
