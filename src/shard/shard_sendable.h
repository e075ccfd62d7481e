/*
 * shard_sendable.h
 *	  What may be sent to a shard.
 */
#ifndef CPSELECT_SHARD_SENDABLE_H
#define CPSELECT_SHARD_SENDABLE_H

#include "nodes/primnodes.h"

/* Each returns NULL, or a reason for EXPLAIN.  The caller walks the tree for the first two. */
extern const char *why_not_send_value(const Node *value);
extern const char *why_not_send_node(Node *node);
extern const char *why_not_send_collations(Node *expression);

/* Changes or replaces a node that may be sent, so that postgres_fdw prints all that it means. */
extern Node *prepare_for_deparse(Node *node);

#endif
