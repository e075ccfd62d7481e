/*
 * agg_node.h
 *	  The plan node that scans, groups and aggregates in batches.
 */
#ifndef CPSELECT_AGG_NODE_H
#define CPSELECT_AGG_NODE_H

#include "scan/open_input.h"

extern const BatchNodeMethods agg_node_methods;

#endif
