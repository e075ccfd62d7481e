/*
 * shard_pack.h
 *	  Packing the values of a group for a coordinator.
 */
#ifndef CPSELECT_SHARD_PACK_H
#define CPSELECT_SHARD_PACK_H

#include "select/wire.h"
#include "stats/values.h"

/*
 * Returns a bytea of pieces, or of one message that says why not, or NULL if the part has no
 * values.  Values of type bytea are distributions, and what is packed is their union.
 */
extern NullableDatum pack_values(Values *values, PackRequest request);

#endif
