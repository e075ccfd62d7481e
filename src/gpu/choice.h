/*
 * choice.h
 *	  Whether this connection uses a GPU, and what follows a fault.
 *
 * Where these return a reason for using the CPU, they raise it as an error
 * instead if cpselect.device is "gpu".
 */
#ifndef CPSELECT_CHOICE_H
#define CPSELECT_CHOICE_H

#include "gpu/loading.h"
#include "gpu/session.h"
#include "gpu/stream.h"

#define REASON_BYTES 512

/*
 * Returns a prepared session if work on so many rows belongs on the GPU and can
 * go there.  Else *reason says why it cannot, or is NULL if it does not belong.
 */
extern GpuSession *choose_gpu(uint64 rows, const char **reason);

/*
 * The same for one selection, which by default belongs there only if its keys were
 * sent ahead.  *streamed says whether the session has them so.
 */
extern GpuSession *choose_gpu_for_keys(const KeyReader *reader, bool *streamed,
									   const char **reason);

/*
 * The same for a reader that has segments, some of which are then on the device.  Only
 * with a session is there a placement to release.  *reason is NULL too if none fit.
 */
extern GpuSession *choose_gpu_for_segments(const KeyReader *reader, Placement *placement,
										   const char **reason);

/*
 * Whether a group of about so many rows, of which so many are segments, had better be read by this
 * process alone, since workers have no GPU.
 */
extern bool gpu_may_beat_workers(uint64 rows, uint64 rows_in_place);

/* In all uploads of this connection. */
extern uint64 gpu_sent_bytes(void);

/* Call this when an operation of the session has failed. */
extern const char *gpu_failed(void);

/* For work that has no GPU path. */
extern const char *gpu_declined(uint64 rows, const char *reason);

/*
 * A new stream for a list that has `count` keys, is expected to reach `expected`,
 * and may keep held_bytes in memory.  NO_STREAM if that is not due, or not yet.
 */
extern StreamId gpu_begin_stream(uint64 count, uint64 expected, Size held_bytes);

/* A failure of these two ends the stream. */
extern void gpu_send(Shipment shipment);
extern void gpu_await_sent(void);

/* These three raise no error. */
extern uint64 gpu_sent_count(StreamId stream);
extern void gpu_end_stream(StreamId stream);
extern void gpu_end_streams_of(const void *holder);

/* The size of a pinned chunk, and one of them or NULL, for a list that has a stream. */
extern Size gpu_chunk_bytes(void);
extern PinnedChunk *gpu_borrow_chunk(void);
extern void gpu_return_chunk(PinnedChunk *chunk);

/*
 * These create no context and raise only a cancel.  They return why the GPU is not usable,
 * or NULL.
 */
extern const char *gpu_count_devices(int *count);
extern const char *gpu_describe(int ordinal, GpuDescription *description);

#endif
