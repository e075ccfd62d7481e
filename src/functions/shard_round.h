/*
 * shard_round.h
 *	  A shard's side of a selection over several servers.
 */
#ifndef CPSELECT_SHARD_ROUND_H
#define CPSELECT_SHARD_ROUND_H

#include "nodes/primnodes.h"

#include "stats/values.h"
#include "select/wire.h"

/* A shard with no values, for which `values` is NULL, replies NULL. */
extern NullableDatum answer_round(Values *values, NullableDatum request);

/* A description or a greeting is answered even with no rows, so it is read from the call. */
extern bool asks_for_description(const Aggref *round);
extern Datum answer_description(const Aggref *round);
extern Description describe_type(const Node *expression);

/* InvalidOid unless the type is cpselect_distribution. */
extern Oid distribution_send_function(Oid type);

/* The first frees the message.  The second refers to the bytea. */
extern Datum bytea_from_message(Message message);
extern Message message_from_bytea(Datum bytes);

#endif
