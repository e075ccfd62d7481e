/*
 * builtins.h
 *	  cpselect.accelerate_builtins, for the Agg nodes of a finished plan.
 */
#ifndef CPSELECT_BUILTINS_H
#define CPSELECT_BUILTINS_H

#include "nodes/plannodes.h"

/* Our aggregate for one of core's, if the setting is on and the user may call both. */
extern Oid builtin_replacement(Oid builtin);

extern void replace_builtins(PlannedStmt *statement);

#endif
