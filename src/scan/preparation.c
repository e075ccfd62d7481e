/*
 * preparation.c
 *	  Memory for the compiled expressions of inputs that take turns.
 *
 * Some expressions take per-query memory each time that they are compiled, so they are given
 * this memory as the query's.  That cannot be while a parameter may run its subquery, since
 * ExecSetParamPlan() would put the subquery's state there too.  An input to which that happens
 * again gets a preparation of its own, and is not compiled a third time.
 */
#include "postgres.h"

#include "executor/executor.h"
#include "miscadmin.h"

#include "host/trees.h"
#include "scan/preparation.h"

struct Preparation
{
	EState *estate;
	Oid user;
	bool is_permanent;
	const Turn *holder;

	/* Made on first need */
	MemoryContext memory;
	ExprContext *context;
};

static Preparation *
create_for(EState *estate, Oid user, bool is_permanent)
{
	Preparation *preparation = MemoryContextAlloc(estate->es_query_cxt, sizeof(Preparation));

	*preparation = (Preparation){estate, user, is_permanent};
	return preparation;
}

Preparation *
preparation_create(EState *estate)
{
	return create_for(estate, GetUserId(), false);
}

bool
is_prepared(const Turn *turn)
{
	return turn->preparation->holder == turn;
}

static bool
may_run_subquery(const Turn *turn)
{
	for (int param = -1; (param = bms_next_member(turn->params, param)) >= 0;)
		if (turn->preparation->estate->es_param_exec_vals[param].execPlan != NULL)
			return true;
	return false;
}

static void
clear(Preparation *preparation)
{
	if (preparation->memory == NULL)
	{
		preparation->context = CreateExprContext(preparation->estate);
		preparation->memory = AllocSetContextCreate(preparation->estate->es_query_cxt,
													"cpselect feed", ALLOCSET_DEFAULT_SIZES);
	}

	/* What functions have registered there must go before their memory does. */
	ReScanExprContext(preparation->context);
	preparation->holder = NULL;
	MemoryContextReset(preparation->memory);
}

static void
prepare(Turn *turn)
{
	Preparation *preparation = turn->preparation;
	MemoryContext caller = MemoryContextSwitchTo(preparation->memory);
	Identity fetcher = become_user(preparation->user);

	turn->was_prepared = true;
	turn->prepare(turn->input, preparation->context);
	restore_user(fetcher);
	preparation->holder = turn;
	MemoryContextSwitchTo(caller);
}

void
take_turn(Turn *turn)
{
	EState *estate = turn->preparation->estate;
	bool must_last;

	if (!turn->was_prepared)
	{
		MemoryContext caller = MemoryContextSwitchTo(estate->es_query_cxt);

		turn->params = exec_params_in((Node *) turn->expressions);
		MemoryContextSwitchTo(caller);
	}
	must_last = may_run_subquery(turn);
	if (!is_prepared(turn))
	{
		if (must_last && turn->was_prepared && keeps_query_memory((Node *) turn->expressions, NULL))
			turn->preparation = create_for(estate, turn->preparation->user, true);
		clear(turn->preparation);
	}
	turn->preparation->context->ecxt_per_query_memory =
		must_last ? estate->es_query_cxt : turn->preparation->memory;
	if (!is_prepared(turn))
		prepare(turn);
}

void
end_turn(Turn *turn)
{
	if (is_prepared(turn) && !turn->preparation->is_permanent)
		clear(turn->preparation);
}

void
end_any_turn(Preparation *preparation)
{
	if (preparation->holder != NULL)
		clear(preparation);
}
