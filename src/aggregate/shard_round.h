/*
 * shard_round.h
 *	  A shard's side of a selection over several servers.
 */
#ifndef CPSELECT_SHARD_ROUND_H
#define CPSELECT_SHARD_ROUND_H

#include "aggregate/values.h"
#include "select/wire.h"

/* A shard with no values, for which `values` is NULL, replies NULL. */
extern NullableDatum answer_round(Values *values, NullableDatum request);

/* The first frees the message.  The second refers to the bytea. */
extern Datum bytea_from_message(Message message);
extern Message message_from_bytea(Datum bytes);

#endif
