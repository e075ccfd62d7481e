/*
 * resident_source.h
 *	  The source for segments that are on a device, together with keys that are not.
 */
#ifndef CPSELECT_RESIDENT_SOURCE_H
#define CPSELECT_RESIDENT_SOURCE_H

#include "gpu/gpu_source.h"
#include "gpu/loading.h"
#include "gpu/remainder.h"
#include "select/cpu_source.h"

typedef struct ResidentSource
{
	Source source;
	GpuSource gpu;
	Remainder remainder;
	CpuSource cpu; /* for the remainder */
} ResidentSource;

/*
 * For a placement that has some keys.  The budget is that of cpu_source_init.  Returns
 * false on a fault, and must be released anyway.  On success, end with gpu_source_done.
 */
extern bool resident_source_init(ResidentSource *resident, const SelectEnv *env,
								 GpuSession *session, KeyReader *reader, Placement *placement,
								 uint64_t budget);
extern void resident_source_release(ResidentSource *resident);

#endif
