/*
 * shipping.h
 *	  Finding slabs, and filling them from the two staging chunks in turn.
 *
 * All these need a session that can send, and return false on a fault.
 */
#ifndef CPSELECT_SHIPPING_H
#define CPSELECT_SHIPPING_H

#include "gpu/state.h"

/* Whether the open devices have the free memory for another slab. */
extern bool shipping_has_room(GpuSession *session, bool *room);

/* Allocates one if there is none.  Sets *slab to NULL if there is no room for that. */
extern bool shipping_find_idle_slab(GpuSession *session, Slab **slab);

/* Queues a copy from pinned memory into a slab.  session_drain waits for it. */
extern bool shipping_upload(GpuSession *session, void *to, const void *pinned, size_t bytes);

/* Waits until the staging chunk whose turn it is may be written. */
extern bool shipping_await_staging(GpuSession *session, const SelectEnv *env);

/* Marks that chunk as in use by the uploads so far, and turns to the other. */
extern bool shipping_pass_turn(GpuSession *session);

#endif
