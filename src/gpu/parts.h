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
	uint64_t held;	/* keys that stay on the device, at the start of `keys` */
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

#endif
