/*
 * partial.c
 *	  Partial states of the plain aggregates, for parallel and partitionwise plans.
 *
 * Between PostgreSQL's own Partial and Finalize nodes a state never leaves its query, and no SQL
 * can supply one.  So it may have raw structs and name files.  Any other caller gives and gets
 * the states of portable_state.c.
 *
 * A deserialized state only ever goes to the combine function, so it is just the message, and
 * the values are copied once.
 */
#include "postgres.h"

#include "executor/executor.h"
#include "libpq/pqformat.h"

#include "functions/portable_state.h"
#include "host/compat.h"

typedef struct Header
{
	Oid type;
	Oid collation;
	Argument argument; /* one passed by reference follows the header */
	bool argument_settled;
	bool is_weighted;
	int32 argument_bytes;
} Header;

/*
 * Keeps the files of the messages that come from a node, until that node starts over.
 * Until then a Sort above it may bring the same message again.
 */
typedef struct FileKeeper
{
	PlanState *source; /* NULL for the rest of the query */
	MemoryContext holder;
	bool watching;
} FileKeeper;

/* What a call site of the serial or the combine function learns once. */
typedef struct PartialSite
{
	FileKeeper keeper;
	const ValueType *type;
} PartialSite;

/* An Agg that does not hash also gets here before each group. */
static void
notice_rescan(Datum argument)
{
	FileKeeper *keeper = (FileKeeper *) DatumGetPointer(argument);
	const AggState *agg = (AggState *) keeper->source;

	keeper->watching = false;
	if (!IsA(agg, AggState) || agg->aggstrategy != AGG_SORTED || agg->agg_done ||
		agg->ss.ps.chgParam != NULL)
		MemoryContextReset(keeper->holder);
}

static PartialSite *
watch_source(FmgrInfo *call_site, PlanState *source)
{
	PartialSite *site = call_site->fn_extra;

	if (site == NULL)
	{
		site = MemoryContextAllocZero(call_site->fn_mcxt, sizeof(PartialSite));
		site->keeper.source = source;
		site->keeper.holder =
			AllocSetContextCreate(call_site->fn_mcxt, "cpselect files", ALLOCSET_SMALL_SIZES);
		call_site->fn_extra = site;
	}
	if (source != NULL && !site->keeper.watching)
		RegisterExprContextCallback(source->ps_ExprContext, notice_rescan,
									PointerGetDatum(&site->keeper));
	site->keeper.watching = true;
	return site;
}

static PlanState *
gather_below(PlanState *node)
{
	while (node != NULL && !IsA(node, GatherState) && !IsA(node, GatherMergeState))
		node = outerPlanState(node);
	return node;
}

/*
 * An aggregate that wraps ours, as Citus's do, passes on its own AggState.  But that node is not
 * split, or if it is for another reason, the wrapper has no expression for our function.
 */
static bool
is_called_by_split_agg(FunctionCallInfo fcinfo, int option)
{
	return fcinfo->flinfo->fn_expr != NULL && IsA(fcinfo->context, AggState) &&
		   (((AggState *) fcinfo->context)->aggsplit & option) != 0;
}

PG_FUNCTION_INFO_V1(cpselect_serialize);
Datum
cpselect_serialize(PG_FUNCTION_ARGS)
{
	Accumulator *group = (Accumulator *) PG_GETARG_POINTER(0);
	const ValueType *type;
	MemoryContext holder;
	StringInfoData message;
	Header header;

	aggregate_context(fcinfo);
	if (!is_called_by_split_agg(fcinfo, AGGSPLITOP_SERIALIZE))
		PG_RETURN_BYTEA_P(portable_state_of(group));
	type = group->is_weighted ? group->weighted.type : group->values.type;
	header = (Header){type->type,
					  type->collation,
					  {group->argument, group->argument_isnull, group->argument_by_reference},
					  group->argument_settled,
					  group->is_weighted,
					  0};
	if (header.argument.by_reference && !header.argument.isnull)
		header.argument_bytes = (int32) VARSIZE_ANY(DatumGetPointer(group->argument));

	pq_begintypsend(&message);
	pq_sendbytes(&message, (const char *) &header, sizeof(header));
	if (header.argument_bytes > 0)
		pq_sendbytes(&message, DatumGetPointer(group->argument), header.argument_bytes);
	holder = watch_source(fcinfo->flinfo, (PlanState *) fcinfo->context)->keeper.holder;
	if (group->is_weighted)
		weighted_export(&group->weighted, &message, holder);
	else
		values_export(&group->values, &message, holder);
	PG_RETURN_BYTEA_P(pq_endtypsend(&message));
}

PG_FUNCTION_INFO_V1(cpselect_deserialize);
Datum
cpselect_deserialize(PG_FUNCTION_ARGS)
{
	aggregate_context(fcinfo);
	PG_RETURN_POINTER(PG_GETARG_BYTEA_PP(0));
}

PG_FUNCTION_INFO_V1(cpselect_combine);
Datum
cpselect_combine(PG_FUNCTION_ARGS)
{
	MemoryContext context = aggregate_context(fcinfo);
	Accumulator *group = PG_ARGISNULL(0) ? NULL : (Accumulator *) PG_GETARG_POINTER(0);
	PartialSite *site;
	StringInfoData message;
	Header header;

	if (PG_ARGISNULL(1))
	{
		fcinfo->isnull = group == NULL;
		PG_RETURN_POINTER(group);
	}
	if (!is_called_by_split_agg(fcinfo, AGGSPLITOP_DESERIALIZE))
		PG_RETURN_POINTER(add_portable_state(fcinfo, group, (const bytea *) PG_GETARG_POINTER(1)));
	site = watch_source(fcinfo->flinfo, gather_below((PlanState *) fcinfo->context));
	message = message_of((const bytea *) PG_GETARG_POINTER(1));
	pq_copymsgbytes(&message, (char *) &header, sizeof(header));
	if (header.argument_bytes > 0)
	{
		char *copy = palloc(header.argument_bytes);

		pq_copymsgbytes(&message, copy, header.argument_bytes);
		header.argument.value = PointerGetDatum(copy);
	}

	if (site->type == NULL)
		site->type = default_value_type(header.type, header.collation, fcinfo->flinfo->fn_mcxt);
	if (group == NULL)
		group = group_create(fcinfo, site->type, header.is_weighted);
	if (header.argument_settled)
		group_note_argument(group, context, header.argument);
	if (group->is_weighted)
		weighted_import(&group->weighted, context, &message, site->keeper.holder);
	else
		values_import(&group->values, context, &message, site->keeper.holder);
	PG_RETURN_POINTER(group);
}
