/*
 * payoff.c
 *	  Whether a GPU should save the host time.
 *
 * docs/gpu.md derives this.  Uploads and start-up run beside the scan, so what
 * counts is the host's own work.
 */
#include "gpu/payoff.h"

#include "gpu/pinned.h"
#include "gpu/slabs.h"

/* Nanoseconds.  The first three were measured on a CPU, and the others are allowances. */
#define SELECT_KEY 0.75
#define READ_BACK_KEY 1.5
#define COPY_KEY 1.9
#define PIN_BYTE 1.0
#define DEVICE_KEY 0.1
#define DEVICE_SELECTION 1e6

/* No GPU has been measured, so the saving must be this many times the cost. */
#define MARGIN 1.5

bool
streaming_pays(const GpuSession *session, uint64_t count, size_t held_bytes)
{
	size_t chunk_bytes = pinned_chunk_bytes(session);
	size_t own_bytes = MAILBOX_BYTES + 2 * chunk_bytes;
	size_t lent_bytes = (session->pinned_cap - own_bytes) / chunk_bytes * chunk_bytes;
	bool in_place = may_pin(chunk_bytes, held_bytes);
	uint64_t held = min_u64(count, held_bytes / sizeof(Key));
	uint64_t pinned = in_place ? min_u64(held, lent_bytes / sizeof(Key)) : 0;
	uint64_t copied = in_place ? held - pinned : count;
	size_t pool_bytes = own_bytes + pinned * sizeof(Key);
	double saving = SELECT_KEY * (double) count + READ_BACK_KEY * (double) (count - held);
	double cost = DEVICE_SELECTION + DEVICE_KEY * (double) count + COPY_KEY * (double) copied +
				  PIN_BYTE * (double) (pool_bytes - min_u64(pool_bytes, session->pinned_bytes));

	return count <= slabs_budget(session) / sizeof(Key) && saving > MARGIN * cost;
}

bool
residence_pays(uint64_t count)
{
	return SELECT_KEY * (double) count > MARGIN * (DEVICE_SELECTION + DEVICE_KEY * (double) count);
}
