/*
 * builtins.c
 *	  cpselect.accelerate_builtins, for the Agg nodes of a finished plan.
 *
 * Only plans change, so views and dumps never depend on us, and what a foreign
 * data wrapper has pushed down stays as it was.
 */
#include "postgres.h"

#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "host/compat.h"
#include "host/plan_settings.h"
#include "plan/builtins.h"
#include "functions/forms.h"
#include "host/trees.h"

Oid
builtin_replacement(Oid builtin)
{
	Oid *types;
	int nargs;
	Oid ours;

	if (!is_builtin_percentile(builtin) || !plan_setting(SETTING_ACCELERATE_BUILTINS))
		return InvalidOid;
	get_func_signature(builtin, &types, &nargs);
	ours = extension_function(psprintf("gpu_%s", get_func_name(builtin)), nargs, types);
	return OidIsValid(ours) && may_execute(ours) && may_execute(builtin) ? ours : InvalidOid;
}

static void
depend_on_function(PlannedStmt *statement, Oid function)
{
	PlanInvalItem *item = makeNode(PlanInvalItem);

	item->cacheId = PROCOID;
	item->hashValue = GetSysCacheHashValue1(PROCOID, ObjectIdGetDatum(function));
	statement->invalItems = lappend(statement->invalItems, item);
}

/* Calls that share a transition state change together or not at all: mode() may be one of them. */
static void
replace_in_agg(PlannedStmt *statement, Plan *agg)
{
	List *nodes =
		pull_var_clause((Node *) list_make2(agg->targetlist, agg->qual), PVC_INCLUDE_AGGREGATES);
	Bitmapset *kept_states = NULL;
	List *replacements = NIL;
	ListCell *node;
	ListCell *replacement;

	foreach (node, nodes)
	{
		Aggref *aggref = lfirst(node);

		replacements = lappend_oid(
			replacements, IsA(aggref, Aggref) ? builtin_replacement(aggref->aggfnoid) : InvalidOid);
		if (IsA(aggref, Aggref) && !OidIsValid(llast_oid(replacements)))
			kept_states = bms_add_member(kept_states, aggref->aggtransno);
	}
	forboth (node, nodes, replacement, replacements)
	{
		Aggref *aggref = lfirst(node);

		if (!OidIsValid(lfirst_oid(replacement)) || bms_is_member(aggref->aggtransno, kept_states))
			continue;
		aggref->aggfnoid = lfirst_oid(replacement);
		depend_on_function(statement, aggref->aggfnoid);
	}
}

void
replace_builtins(PlannedStmt *statement)
{
	ListCell *cell;

	foreach (cell, plan_nodes(statement))
		if (IsA(lfirst(cell), Agg))
			replace_in_agg(statement, lfirst(cell));
}
