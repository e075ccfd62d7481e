/*
 * join_node.h
 *	  The plan node that joins in batches.
 */
#ifndef CPSELECT_JOIN_NODE_H
#define CPSELECT_JOIN_NODE_H

#include "scan/open_input.h"

extern const BatchNodeMethods join_node_methods;

#endif
