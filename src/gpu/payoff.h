/*
 * payoff.h
 *	  Whether a GPU should save the host time.
 */
#ifndef CPSELECT_PAYOFF_H
#define CPSELECT_PAYOFF_H

#include "gpu/state.h"

/* A list gets no chunk that is a large part of the memory for all lists. */
static inline bool
may_pin(size_t chunk_bytes, size_t held_bytes)
{
	return chunk_bytes <= held_bytes / 16;
}

/* For a list of so many keys, of which the host has memory for held_bytes. */
extern bool streaming_pays(const GpuSession *session, uint64_t count, size_t held_bytes);

/* For a selection of which so many keys are on the device already. */
extern bool residence_pays(uint64_t count);

#endif
