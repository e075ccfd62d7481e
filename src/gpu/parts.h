/*
 * parts.h
 *	  The state of the GPU source, which has a part on each device.
 */
#ifndef CPSELECT_PARTS_H
#define CPSELECT_PARTS_H

#include "gpu/session.h"
#include "select/reader.h"

/* One device's share.  The pointers lead into its arena. */
typedef struct GpuPart
{
	GpuUnit *unit;
	char *control; /* mirrors the mailbox */
	char *survivors;
	char *spare;
	char *scratch;
	char *keys;
	uint64_t slots; /* pieces of keys that fit */
	GpuKeys held;	/* those that stay on the device: at the start of `keys`, or in stretches */
	uint64_t kept;	/* survivors of the latest pass */
} GpuPart;

typedef struct GpuSource
{
	Source source;
	const SelectEnv *env;
	GpuSession *session;
	KeyReader *reader;
	size_t width;
	uint64_t piece_keys;
	size_t scratch_bytes;
	bool fits;	   /* all the keys can stay on the devices */
	bool resident; /* and they are there now */
	int nparts;
	GpuPart parts[MAX_GPUS];
} GpuSource;

/* For sorting: keys of a 32-bit format may lie on a device as 64 bits. */
static inline KeyFormat
stored_format(const GpuSource *gpu)
{
	return gpu->width == sizeof(Key) ? KEY_INT64 : KEY_INT32;
}

#endif
