/*
 * gpu_source.h
 *	  The source that runs passes on a session's GPUs.
 */
#ifndef CPSELECT_GPU_SOURCE_H
#define CPSELECT_GPU_SOURCE_H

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

/* Both need a prepared session, and return false on a fault. */
extern bool gpu_source_init(GpuSource *gpu, const SelectEnv *env, GpuSession *session,
							KeyReader *reader);

/* For keys that kernels write, on one device.  *extra gets so many more bytes of its memory. */
extern bool gpu_source_init_resident(GpuSource *gpu, const SelectEnv *env, GpuSession *session,
									 uint64_t count, KeyFormat format, size_t extra_bytes,
									 void **extra);

/* Call it when the last operation has succeeded. */
extern void gpu_source_done(GpuSource *gpu);

#endif
