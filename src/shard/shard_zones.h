/*
 * shard_zones.h
 *	  Naming the coordinator's time zone in what is sent to a shard.
 */
#ifndef CPSELECT_SHARD_ZONES_H
#define CPSELECT_SHARD_ZONES_H

#include "nodes/primnodes.h"

/* For a node that is no value: one with the same result that reads no TimeZone, or else itself. */
extern Node *with_named_zone(Node *node);

/* Whether this is what with_named_zone puts for the name of the session's zone. */
extern bool is_session_zone(const Node *node);

/* A name under which timezone() finds the session's zone. */
extern const char *session_zone_name(void);

/* The argument that names a zone, or NULL if the function has none. */
extern Node *zone_argument(Oid function, List *args);

/*
 * To compare a timestamptz with a date or a timestamp that is a value, with_named_zone casts the
 * value.  The first returns what such a cast is applied to, or NULL.  Unlike the comparison, the
 * cast can overflow.  The second makes an expression that is false if it might.
 */
extern Node *operand_of_comparison_cast(const Node *value);
extern Node *fits_timestamptz(Node *operand);

#endif
