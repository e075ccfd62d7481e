/*
 * accumulator.c
 *	  The transition functions of the percentile aggregates.
 */
#include "postgres.h"

#include "access/parallel.h"
#include "catalog/pg_aggregate.h"
#include "catalog/pg_type_d.h"
#include "nodes/execnodes.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "utils/datum.h"
#include "utils/lsyscache.h"

#include "functions/accumulator.h"
#include "functions/declared_types.h"
#include "stats/percentile_call.h"
#include "host/trees.h"

/* What a call site learns once. */
typedef struct CallSite
{
	const ValueType *type;
	bool descending;
	bool partial;
	bool for_leader;
	bool argument_by_reference;
	bool argument_varies;
	double rows_per_group; /* by the plan, or 0 */
} CallSite;

MemoryContext
aggregate_context(FunctionCallInfo fcinfo)
{
	MemoryContext context;

	if (!AggCheckCallContext(fcinfo, &context))
		ereport(ERROR, (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
						errmsg("this function can only be called by an aggregate")));
	return context;
}

void
report_change_in_group(const char *what)
{
	ereport(ERROR,
			(errcode(ERRCODE_INVALID_PARAMETER_VALUE), errmsg("%s changes within a group", what),
			 errhint("Use a constant, or add the expression to GROUP BY.")));
}

static double
planned_rows_per_group(const Node *caller)
{
	const Agg *agg;

	if (!IsA(caller, AggState))
		return 0;
	agg = (const Agg *) ((const PlanState *) caller)->plan;
	if (agg == NULL || !IsA(agg, Agg) || outerPlan(agg) == NULL || agg->groupingSets != NIL)
		return 0;
	return outerPlan(agg)->plan_rows / Max((double) agg->numGroups, 1);
}

/* After the state, the value and any weight. */
static int
argument_position(bool is_weighted)
{
	return is_weighted ? 3 : 2;
}

static CallSite *
learn_call_site(FunctionCallInfo fcinfo, int position)
{
	MemoryContext caller = MemoryContextSwitchTo(fcinfo->flinfo->fn_mcxt);
	CallSite *site = palloc0(sizeof(CallSite));
	Aggref *aggref = AggGetAggref(fcinfo);
	Oid collation = PG_GET_COLLATION();
	Oid sort_operator = InvalidOid;

	if (fcinfo->flinfo->fn_expr == NULL)
		report_undeclared_type();
	if (aggref != NULL && AGGKIND_IS_ORDERED_SET(aggref->aggkind))
	{
		SortGroupClause *order = linitial(aggref->aggorder);

		sort_operator = order->sortop;
		collation = exprCollation(get_sortgroupclause_expr(order, aggref->args));
	}
	site->type = value_type_create(get_fn_expr_argtype(fcinfo->flinfo, 1), collation, sort_operator,
								   &site->descending);
	site->partial = aggref != NULL && DO_AGGSPLIT_SERIALIZE(aggref->aggsplit);

	/* A query that a function runs within a worker has no shared area. */
	site->for_leader = site->partial && IsParallelWorker() &&
					   ((PlanState *) fcinfo->context)->state->es_query_dsa != NULL;
	if (aggref != NULL && aggref->aggfilter == NULL && aggref->aggdistinct == NIL)
		site->rows_per_group = planned_rows_per_group(fcinfo->context);
	if (PG_NARGS() > position)
	{
		site->argument_by_reference = !get_typbyval(get_fn_expr_argtype(fcinfo->flinfo, position));
		site->argument_varies =
			aggref == NULL ||
			!is_scan_constant(
				(Node *) list_nth_node(TargetEntry, aggref->args, position - 1)->expr);
	}
	MemoryContextSwitchTo(caller);
	return site;
}

Accumulator *
group_create(FunctionCallInfo fcinfo, const ValueType *type, bool is_weighted)
{
	bool in_window = AggCheckCallContext(fcinfo, NULL) == AGG_CONTEXT_WINDOW;
	Accumulator *group = MemoryContextAllocZero(
		aggregate_context(fcinfo), in_window ? sizeof(WindowAccumulator) : sizeof(Accumulator));

	if (is_weighted)
		weighted_init(&group->weighted, type);
	else
		values_init(&group->values, type);
	group->is_weighted = is_weighted;
	group->argument_isnull = true;
	group->in_window = in_window;
	return group;
}

static bool
same_argument(const Accumulator *group, Argument argument)
{
	if (argument.isnull || group->argument_isnull)
		return argument.isnull == group->argument_isnull;
	if (!argument.by_reference)
		return argument.value == group->argument;

	/* The same stored form most often comes with every row, and need not be detoasted. */
	return datumIsEqual(argument.value, group->argument, false, -1) ||
		   datum_image_eq(argument.value, group->argument, false, -1);
}

void
group_note_argument(Accumulator *group, MemoryContext context, Argument argument)
{
	if (group->argument_settled)
	{
		if (!same_argument(group, argument))
			ereport(ERROR,
					(errcode(ERRCODE_INVALID_PARAMETER_VALUE),
					 errmsg("the fraction or rank changes within a group"),
					 errhint(SWAPPED_ARGUMENTS_HINT
							 " Otherwise use a constant, or add the expression to GROUP BY.")));
		return;
	}

	/* A frame that has been emptied may take another. */
	if (group->argument_by_reference && !group->argument_isnull)
		pfree(DatumGetPointer(group->argument));
	if (argument.by_reference && !argument.isnull)
		argument.value = keep_stored_form(argument.value, -1, context);
	group->argument = argument.value;
	group->argument_isnull = argument.isnull;
	group->argument_by_reference = argument.by_reference;
	group->argument_settled = true;
}

static Accumulator *
group_of_row(FunctionCallInfo fcinfo, MemoryContext context, bool is_weighted)
{
	CallSite *site = fcinfo->flinfo->fn_extra;
	Accumulator *group;

	if (site == NULL)
		site = fcinfo->flinfo->fn_extra = learn_call_site(fcinfo, argument_position(is_weighted));
	if (!PG_ARGISNULL(0))
		return (Accumulator *) PG_GETARG_POINTER(0);
	group = group_create(fcinfo, site->type, is_weighted);
	group->descending = site->descending;
	if (site->partial)
		key_lists_expect_export(context, site->for_leader);
	else
		key_lists_expect(context, site->rows_per_group);
	return group;
}

static void
note_argument_of_row(FunctionCallInfo fcinfo, Accumulator *group, MemoryContext context)
{
	const CallSite *site = fcinfo->flinfo->fn_extra;
	int position = argument_position(group->is_weighted);

	if (PG_NARGS() > position && (site->argument_varies || !group->argument_settled))
		group_note_argument(group, context,
							(Argument){PG_GETARG_DATUM(position), PG_ARGISNULL(position),
									   site->argument_by_reference});
}

/*
 * Citus's worker_partial_agg gives no expression, and a new FmgrInfo with each row, and its
 * Aggref is not ours.  So the group keeps what a call site would.
 */
static Accumulator *
group_without_expression(FunctionCallInfo fcinfo, MemoryContext context)
{
	int position = argument_position(false);
	Accumulator *group = PG_ARGISNULL(0) ? NULL : (Accumulator *) PG_GETARG_POINTER(0);

	if (group == NULL)
	{
		Signature signature = signature_of(fcinfo);

		if (PG_NARGS() != position + OidIsValid(signature.argument))
			report_undeclared_type();
		group = group_create(fcinfo, signature.type, false);
		group->is_portable = true;
		group->argument_by_reference = signature.argument == FLOAT8ARRAYOID;
	}
	if (PG_NARGS() > position && !PG_ARGISNULL(1))
		group_note_argument(group, context,
							(Argument){PG_GETARG_DATUM(position), PG_ARGISNULL(position),
									   group->argument_by_reference});
	return group;
}

static pg_noinline Accumulator *
add_row(FunctionCallInfo fcinfo)
{
	MemoryContext context = aggregate_context(fcinfo);
	bool has_expression = fcinfo->flinfo->fn_expr != NULL;
	Accumulator *group = has_expression ? group_of_row(fcinfo, context, false)
										: group_without_expression(fcinfo, context);

	if (PG_ARGISNULL(1))
		return group;
	if (has_expression)
		note_argument_of_row(fcinfo, group, context);
	if (group->in_window && ((WindowAccumulator *) group)->frame != NULL)
		frame_add(((WindowAccumulator *) group)->frame, PG_GETARG_DATUM(1));
	else
		values_add(&group->values, context, PG_GETARG_DATUM(1));
	return group;
}

PG_FUNCTION_INFO_V1(cpselect_add);
Datum
cpselect_add(PG_FUNCTION_ARGS)
{
	const CallSite *site = fcinfo->flinfo->fn_extra;
	Accumulator *group = (Accumulator *) PG_GETARG_POINTER(0);

	/* The usual row: a key, into a chunk that has room. */
	if (site != NULL && !PG_ARGISNULL(0) && !PG_ARGISNULL(1) && !site->argument_varies &&
		(PG_NARGS() == 2 || group->argument_settled))
	{
		KeyList *list = &group->values.list;

		if (list->used < list->capacity &&
			value_to_key(group->values.type->codec, PG_GETARG_DATUM(1), &list->keys[list->used]))
		{
			list->used++;
			key_list_prefetch(list);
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
	WindowAccumulator *window = (WindowAccumulator *) PG_GETARG_POINTER(0);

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

static bool
has_weight(FunctionCallInfo fcinfo)
{
	return !PG_ARGISNULL(1) && !PG_ARGISNULL(2) && weight_counts(PG_GETARG_FLOAT8(2));
}

PG_FUNCTION_INFO_V1(cpselect_add_weighted);
Datum
cpselect_add_weighted(PG_FUNCTION_ARGS)
{
	MemoryContext context = aggregate_context(fcinfo);
	Accumulator *group = group_of_row(fcinfo, context, true);
	WeightedFrame *frame = group->in_window ? ((WindowAccumulator *) group)->weighted_frame : NULL;

	if (!has_weight(fcinfo))
		PG_RETURN_POINTER(group);
	note_argument_of_row(fcinfo, group, context);
	if (frame != NULL)
		weighted_frame_add(frame, PG_GETARG_DATUM(1), PG_GETARG_FLOAT8(2));
	else
		weighted_add(&group->weighted, context, PG_GETARG_DATUM(1), PG_GETARG_FLOAT8(2));
	PG_RETURN_POINTER(group);
}

PG_FUNCTION_INFO_V1(cpselect_remove_weighted);
Datum
cpselect_remove_weighted(PG_FUNCTION_ARGS)
{
	MemoryContext context = aggregate_context(fcinfo);
	WindowAccumulator *window = (WindowAccumulator *) PG_GETARG_POINTER(0);

	if (!has_weight(fcinfo))
		PG_RETURN_POINTER(window);
	if (window->weighted_frame == NULL)
		window->weighted_frame = weighted_frame_create(&window->group.weighted, context);
	if (!weighted_frame_remove(window->weighted_frame, PG_GETARG_DATUM(1), PG_GETARG_FLOAT8(2)))
		PG_RETURN_NULL();
	window->group.argument_settled &= ranked_weighted_frame(window->weighted_frame).count > 0;
	PG_RETURN_POINTER(window);
}
