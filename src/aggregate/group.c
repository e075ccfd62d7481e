/*
 * group.c
 *	  The transition functions of the percentile aggregates.
 */
#include "postgres.h"

#include "catalog/pg_aggregate.h"
#include "catalog/pg_type_d.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "utils/array.h"
#include "utils/datum.h"

#include "aggregate/group.h"

/* What a call site learns once. */
typedef struct CallSite
{
	const ValueType *type;
	bool descending;
	bool argument_is_array;
	bool argument_varies;
} CallSite;

MemoryContext
aggregate_context(FunctionCallInfo fcinfo)
{
	MemoryContext context;

	if (!AggCheckCallContext(fcinfo, &context))
		ereport(ERROR, (errcode(ERRCODE_FEATURE_NOT_SUPPORTED), errmsg("this function can only be called by an aggregate")));
	return context;
}

static CallSite *
learn_call_site(FunctionCallInfo fcinfo)
{
	MemoryContext caller = MemoryContextSwitchTo(fcinfo->flinfo->fn_mcxt);
	CallSite *site = palloc0(sizeof(CallSite));
	Aggref *aggref = AggGetAggref(fcinfo);
	Oid collation = PG_GET_COLLATION();
	Oid sort_operator = InvalidOid;

	if (aggref != NULL && AGGKIND_IS_ORDERED_SET(aggref->aggkind))
	{
		SortGroupClause *order = linitial(aggref->aggorder);

		sort_operator = order->sortop;
		collation = exprCollation(get_sortgroupclause_expr(order, aggref->args));
	}
	site->type = value_type_create(get_fn_expr_argtype(fcinfo->flinfo, 1), collation, sort_operator, &site->descending);
	if (PG_NARGS() > 2)
	{
		site->argument_is_array = get_fn_expr_argtype(fcinfo->flinfo, 2) == FLOAT8ARRAYOID;
		site->argument_varies = aggref == NULL || !IsA(lsecond_node(TargetEntry, aggref->args)->expr, Const);
	}
	MemoryContextSwitchTo(caller);
	return site;
}

Group *
group_create(FunctionCallInfo fcinfo, const ValueType *type)
{
	bool in_window = AggCheckCallContext(fcinfo, NULL) == AGG_CONTEXT_WINDOW;
	Group *group = MemoryContextAllocZero(aggregate_context(fcinfo), in_window ? sizeof(WindowGroup) : sizeof(Group));

	values_init(&group->values, type);
	group->argument_isnull = true;
	group->in_window = in_window;
	return group;
}

static bool
same_argument(const Group *group, Argument argument)
{
	if (argument.isnull || group->argument_isnull)
		return argument.isnull == group->argument_isnull;
	if (argument.is_array)
		return datum_image_eq(argument.value, group->argument, false, -1);
	return argument.value == group->argument;
}

/* A row whose value is NULL is skipped, so its argument stands only until a value comes. */
void
group_note_argument(Group *group, MemoryContext context, Argument argument, bool settles)
{
	if (same_argument(group, argument))
	{
		group->argument_settled |= settles;
		return;
	}
	if (group->argument_settled && settles)
		ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
						errmsg("the fraction or rank changes within a group"),
						errhint("Use a constant, or add the expression to GROUP BY.")));
	if (group->argument_settled || (!settles && argument.isnull))
		return;

	if (group->argument_is_array && !group->argument_isnull)
		pfree(DatumGetPointer(group->argument));
	if (argument.is_array && !argument.isnull)
	{
		MemoryContext caller = MemoryContextSwitchTo(context);

		argument.value = PointerGetDatum(DatumGetArrayTypePCopy(argument.value));
		MemoryContextSwitchTo(caller);
	}
	group->argument = argument.value;
	group->argument_isnull = argument.isnull;
	group->argument_is_array = argument.is_array;
	group->argument_settled = settles;
}

static pg_noinline Group *
add_row(FunctionCallInfo fcinfo)
{
	MemoryContext context = aggregate_context(fcinfo);
	CallSite *site = fcinfo->flinfo->fn_extra;
	Group *group = PG_ARGISNULL(0) ? NULL : (Group *) PG_GETARG_POINTER(0);

	if (site == NULL)
		site = fcinfo->flinfo->fn_extra = learn_call_site(fcinfo);
	if (group == NULL)
	{
		group = group_create(fcinfo, site->type);
		group->descending = site->descending;
	}
	if (PG_NARGS() > 2 && (site->argument_varies || !group->argument_settled))
		group_note_argument(group, context, (Argument){PG_GETARG_DATUM(2), PG_ARGISNULL(2), site->argument_is_array}, !PG_ARGISNULL(1));

	if (PG_ARGISNULL(1))
		return group;
	if (group->in_window && ((WindowGroup *) group)->frame != NULL)
		frame_add(((WindowGroup *) group)->frame, PG_GETARG_DATUM(1));
	else
		values_add(&group->values, context, PG_GETARG_DATUM(1));
	return group;
}

PG_FUNCTION_INFO_V1(cpselect_add);
Datum
cpselect_add(PG_FUNCTION_ARGS)
{
	const CallSite *site = fcinfo->flinfo->fn_extra;
	Group *group = (Group *) PG_GETARG_POINTER(0);

	/* The usual row: a key, into a chunk that has room. */
	if (site != NULL && !PG_ARGISNULL(0) && !PG_ARGISNULL(1) && !site->argument_varies &&
		(PG_NARGS() == 2 || group->argument_settled))
	{
		KeyList *list = &group->values.list;

		if (list->used < list->capacity && value_to_key(group->values.type->codec, PG_GETARG_DATUM(1), &list->keys[list->used]))
		{
			list->used++;
			PG_RETURN_POINTER(group);
		}
	}
	PG_RETURN_POINTER(add_row(fcinfo));
}

PG_FUNCTION_INFO_V1(cpselect_remove);
Datum
cpselect_remove(PG_FUNCTION_ARGS)
{
	MemoryContext context = aggregate_context(fcinfo);
	WindowGroup *window = (WindowGroup *) PG_GETARG_POINTER(0);

	if (PG_ARGISNULL(1))
		PG_RETURN_POINTER(window);
	if (window->frame == NULL)
		window->frame = frame_create(&window->group.values, context);

	/* NULL makes the executor start the frame over. */
	if (!frame_remove(window->frame, PG_GETARG_DATUM(1)))
		PG_RETURN_NULL();
	window->group.argument_settled &= ranked_frame(window->frame).count > 0;
	PG_RETURN_POINTER(window);
}
