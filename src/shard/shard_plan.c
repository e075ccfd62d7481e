/*
 * shard_plan.c
 *	  Deciding what the shards are asked, and planning those statements.
 *
 * Rounds move only cuts and counts, but find the ranks of one input in all the rows.  Everything
 * else is asked by groups, in one round that moves the values.
 */
#include "postgres.h"

#include "catalog/pg_aggregate.h"
#include "catalog/pg_type_d.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/regproc.h"

#include "functions/forms.h"
#include "functions/shard_round.h"
#include "host/trees.h"
#include "shard/shard_companions.h"
#include "shard/shard_conditions.h"
#include "shard/shard_plan.h"

bool
takes_values(const Aggref *aggref)
{
	Percentile percentile;

	if (is_distribution_aggregate(aggref))
		return list_length(aggref->args) == 1;
	return recognize_percentile(aggref, &percentile) && percentile.kind != CALL_WEIGHTED &&
		   percentile.kind != CALL_ROUND;
}

static bool
is_found_by_rounds(const Aggref *aggref)
{
	Percentile percentile;

	return recognize_percentile(aggref, &percentile) && needs_only_ranks(percentile.kind);
}

static bool
lacks_keys(const Aggref *aggref)
{
	Percentile percentile;
	bool descending;

	return recognize_percentile(aggref, &percentile) &&
		   value_type_create(percentile.type, percentile.collation, percentile.sort_operator,
							 &descending)
				   ->codec == CODEC_BOXED;
}

/* cpselect_shard_round needs a type with an ordering, so a distribution goes in as its bytes. */
static Expr *
values_of(const Aggref *aggref)
{
	Expr *input = aggregate_input(aggref);
	Oid send = distribution_send_function(exprType((Node *) input));

	return OidIsValid(send) ? (Expr *) makeFuncExpr(send, BYTEAOID, list_make1(input), InvalidOid,
													InvalidOid, COERCE_EXPLICIT_CALL)
							: input;
}

/* An Agg node computes a plain call's fraction for every row, even one whose value is NULL. */
static bool
fraction_may_fail(const Aggref *aggref)
{
	Percentile percentile;

	return !AGGKIND_IS_ORDERED_SET(aggref->aggkind) && recognize_percentile(aggref, &percentile) &&
		   !IsA(percentile.argument, Const) &&
		   !(IsA(percentile.argument, Param) &&
			 ((Param *) percentile.argument)->paramkind == PARAM_EXTERN);
}

static Aggref *
count_of_rows(const Aggref *aggref)
{
	Aggref *count = make_aggregate(F_COUNT_, INT8OID, NIL);

	count->aggfilter = aggref->aggfilter;
	return linitial(partials_of(count));
}

static const char *
add_sources(ShardPlan *plan, const Aggref *aggref)
{
	List *positions = NIL;
	ListCell *cell;

	if (takes_values(aggref))
	{
		if (lacks_keys(aggref))
			return psprintf("a percentile of type %s has no keys",
							format_type_be(exprType((Node *) aggregate_input(aggref))));
		positions = list_make1_int(position_in(&plan->columns.inputs, values_of(aggref)));
		if (fraction_may_fail(aggref))
			positions =
				lappend_int(positions, position_in(&plan->columns.partials, count_of_rows(aggref)));
	}
	else
		foreach (cell, partials_of(aggref))
			positions = lappend_int(positions, position_in(&plan->columns.partials, lfirst(cell)));
	if (positions == NIL)
		return psprintf("aggregate %s%s cannot be split among shards",
						format_procedure(aggref->aggfnoid),
						aggref->aggdistinct != NIL ? " with DISTINCT" : "");
	plan->sources = lappend(plan->sources, positions);
	return NULL;
}

static bool
note_statement(const Shards *shards, const PlannedStmt *statement)
{
	if (statement != NULL)
		shards->root->glob->invalItems =
			list_concat(shards->root->glob->invalItems, statement->invalItems);
	return statement != NULL;
}

static bool
plan_selection(ShardPlan *plan, const Shards *shards, ShardParameters *parameters)
{
	bool has_rounds = plan->columns.keys == NIL;
	ListCell *cell;

	foreach (cell, plan->aggrefs)
		has_rounds &= !takes_values(lfirst(cell)) || is_found_by_rounds(lfirst(cell));
	foreach (cell, has_rounds ? plan->columns.inputs : NIL)
	{
		plan->rounds = lappend(plan->rounds, plan_round(shards, lfirst(cell), parameters));
		if (!note_statement(shards, llast(plan->rounds)))
			return false;
	}
	if (!has_rounds || plan->columns.partials != NIL)
	{
		plan->groups = plan_groups(shards, &plan->columns, parameters);
		if (!note_statement(shards, plan->groups))
			return false;
	}
	if (!parameters->any_in_input_may_fail)
		return true;
	plan->row_count = plan_round(shards, NULL, parameters);
	return note_statement(shards, plan->row_count);
}

static bool
plan_confirmation(ShardPlan *plan, const Shards *shards, ShardParameters *parameters)
{
	bool greets = plan->groups != NULL || parameters->zones != NIL;
	List *used = list_make4(plan->columns.keys, plan->columns.partials, plan->columns.inputs,
							conditions_of(shards->top));
	List *columns = NIL;
	ListCell *cell;

	foreach (cell, pull_var_clause((Node *) used, PVC_RECURSE_AGGREGATES))
	{
		Description type = describe_type(lfirst(cell));

		/* One of these is left only if it simplified away for every foreign leaf. */
		if (lfirst_node(Var, cell)->varattno <= 0 || list_member(columns, lfirst(cell)))
			continue;
		columns = lappend(columns, lfirst(cell));
		plan->types = lappend(plan->types, list_make2_int((int) type.type, type.modifier));
	}
	if (columns == NIL)
	{
		parameters->refusal = greets ? "no column is used" : NULL;
		return !greets;
	}
	plan->description = plan_description(shards, columns, greets);
	return note_statement(shards, plan->description);
}

const char *
complete_shard_plan(ShardPlan *plan, const Shards *shards, ShardParameters *parameters)
{
	ListCell *cell;

	foreach (cell, plan->aggrefs)
		if ((parameters->refusal = add_sources(plan, lfirst(cell))) != NULL)
			return parameters->refusal;
	foreach (cell, shards->leaves)
		conditions_for_round(parameters, lfirst(cell));
	plan->ncondition_parameters = list_length(parameters->expressions);
	if (!plan_selection(plan, shards, parameters) || !plan_confirmation(plan, shards, parameters))
		return parameters->refusal != NULL
				   ? parameters->refusal
				   : "a server's extensions option lacks cpselect, or postgres_fdw refuses a "
					 "collation";
	plan->nleaves = list_length(shards->leaves);
	plan->nforeign = shards->nforeign;
	plan->nparameters = list_length(parameters->expressions);
	plan->zones = parameters->zones;
	plan->range_checks = parameters->range_checks;
	return NULL;
}

List *
shard_plan_to_list(const ShardPlan *plan)
{
	const GroupColumns *columns = &plan->columns;

	return list_make4(
		list_make4_int(plan->nleaves, plan->nforeign, plan->nparameters,
					   plan->ncondition_parameters),
		list_make4(columns->keys, columns->group_clauses, columns->partials, columns->inputs),
		list_make4(plan->groups, plan->rounds, plan->row_count, plan->description),
		list_make5(plan->aggrefs, plan->sources, plan->types, plan->zones, plan->range_checks));
}

ShardPlan
shard_plan_from_list(List *items)
{
	List *numbers = linitial(items);
	List *columns = lsecond(items);
	List *statements = lthird(items);
	List *lists = lfourth(items);

	return (ShardPlan){
		.nleaves = linitial_int(numbers),
		.nforeign = lsecond_int(numbers),
		.nparameters = lthird_int(numbers),
		.ncondition_parameters = lfourth_int(numbers),
		.columns = {linitial(columns), lsecond(columns), lthird(columns), lfourth(columns)},
		.groups = linitial(statements),
		.rounds = lsecond(statements),
		.row_count = lthird(statements),
		.description = lfourth(statements),
		.aggrefs = linitial(lists),
		.sources = lsecond(lists),
		.types = lthird(lists),
		.zones = lfourth(lists),
		.range_checks = llast(lists),
	};
}
