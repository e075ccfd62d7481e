/*
 * handler.h
 *	  The access method "cpselect".
 */
#ifndef CPSELECT_HANDLER_H
#define CPSELECT_HANDLER_H

#include "utils/rel.h"

/* Of any open relation.  A partitioned index is none: its partitions are. */
extern bool is_column_index(Relation relation);

/* Likewise for the relam of pg_class or of an IndexOptInfo, with nothing to open. */
extern bool is_column_index_method(Oid method);

#endif
