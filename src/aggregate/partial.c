/*
 * partial.c
 *	  Partial states of the plain aggregates, for parallel and partitionwise plans.
 *
 * A serialized state never leaves its query, and no SQL can supply one.  The
 * executor hands each deserialized state straight to the combine function, so
 * that is just the message, and the values are copied once.
 */
#include "postgres.h"

#include "libpq/pqformat.h"

#include "aggregate/group.h"
#include "host/compat.h"

typedef struct Header
{
	Oid type;
	Oid collation;
	Argument argument; /* one passed by reference follows the header */
	bool argument_settled;
	int32 argument_bytes;
} Header;

PG_FUNCTION_INFO_V1(cpselect_serialize);
Datum
cpselect_serialize(PG_FUNCTION_ARGS)
{
	Accumulator *group = (Accumulator *) PG_GETARG_POINTER(0);
	StringInfoData message;
	Header header;

	aggregate_context(fcinfo);
	header = (Header){group->values.type->type,
					  group->values.type->collation,
					  {group->argument, group->argument_isnull, group->argument_by_reference},
					  group->argument_settled,
					  0};
	if (header.argument.by_reference && !header.argument.isnull)
		header.argument_bytes = (int32) VARSIZE(DatumGetPointer(group->argument));

	pq_begintypsend(&message);
	pq_sendbytes(&message, (const char *) &header, sizeof(header));
	if (header.argument_bytes > 0)
		pq_sendbytes(&message, DatumGetPointer(group->argument), header.argument_bytes);
	values_export(&group->values, &message, fcinfo->flinfo->fn_mcxt);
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
	StringInfoData message;
	Header header;

	if (PG_ARGISNULL(1))
	{
		fcinfo->isnull = group == NULL;
		PG_RETURN_POINTER(group);
	}
	message = message_of((const bytea *) PG_GETARG_POINTER(1));
	pq_copymsgbytes(&message, (char *) &header, sizeof(header));
	if (header.argument_bytes > 0)
	{
		char *copy = palloc(header.argument_bytes);

		pq_copymsgbytes(&message, copy, header.argument_bytes);
		header.argument.value = PointerGetDatum(copy);
	}

	if (group == NULL)
		group =
			group_create(fcinfo, cached_value_type(fcinfo->flinfo, header.type, header.collation));
	if (header.argument_settled)
		group_note_argument(group, context, header.argument);
	values_import(&group->values, context, &message);
	PG_RETURN_POINTER(group);
}
