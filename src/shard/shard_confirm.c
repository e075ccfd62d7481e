/*
 * shard_confirm.c
 *	  Asking the shards whether what is sent means the same there.
 *
 * postgres_fdw converts a column of another type through text, so a shard must have the types that
 * the foreign table declares.  It must also have the same rules for each time zone, and know the
 * messages that it will get.  An older release replies NULL to what it does not know.
 */
#include "postgres.h"

#include "catalog/pg_type_d.h"
#include "utils/builtins.h"

#include "functions/shard_round.h"
#include "functions/zone_digest.h"
#include "host/backend_env.h"
#include "shard/shard_confirm.h"

typedef struct Confirmation
{
	List *types;
	uint64 zones_digest;
	const char *refusal;
} Confirmation;

/* A varchar has no operators but those of text, and a cast to either changes no byte. */
static Oid
text_for_varchar(Oid type)
{
	return type == VARCHAROID ? TEXTOID : type;
}

/* A column without a modifier takes any value of its type as it is. */
static bool
has_type(Message reply, List *declared)
{
	Description remote;

	if (!read_description(reply, &remote))
		report_invalid_reply();
	return text_for_varchar(remote.type) == text_for_varchar(linitial_int(declared)) &&
		   (lsecond_int(declared) < 0 || remote.modifier == lsecond_int(declared));
}

static bool
has_zones(Message reply, uint64 expected)
{
	uint64_t digest;

	if (!read_number(reply, MESSAGE_GREETED, &digest))
		report_invalid_reply();
	return digest == expected;
}

static void
take_row(TupleTableSlot *slot, void *argument)
{
	Confirmation *confirmation = argument;

	for (int i = 0; i < slot->tts_nvalid && confirmation->refusal == NULL; i++)
		if (slot->tts_isnull[i])
			confirmation->refusal = "a shard runs an older release of cpselect";
		else if (i < list_length(confirmation->types))
		{
			if (!has_type(message_from_bytea(slot->tts_values[i]),
						  list_nth(confirmation->types, i)))
				confirmation->refusal = "a shard has a column of another type";
		}
		else if (!has_zones(message_from_bytea(slot->tts_values[i]), confirmation->zones_digest))
			confirmation->refusal = "a shard has other rules for a time zone";
}

const char *
confirm_shards(const ShardScan *scan, const ShardPlan *plan, const Bitmapset *leaves)
{
	Confirmation confirmation = {plan->types};
	ParamListInfo parameters = makeParamList(2);
	StringInfoData names;
	ListCell *cell;

	initStringInfo(&names);
	foreach (cell, plan->zones)
	{
		const ParamExternData *zone = &scan->parameters->params[lfirst_int(cell) - 1];
		const char *name = zone->isnull ? "" : TextDatumGetCString(zone->value);
		uint64 digest = lfirst_int(cell) == SESSION_ZONE_PARAMETER
							? digest_of_zone(session_timezone)
							: digest_of_zone_name(name);

		if (digest == NO_ZONE_DIGEST)
			return "a time zone is unknown, or is an abbreviation whose offset varies";
		appendBinaryStringInfo(&names, name, (int) strlen(name) + 1);
		confirmation.zones_digest = scramble(confirmation.zones_digest + digest);
	}
	parameters->params[0] =
		(ParamExternData){.value = bytea_from_message(write_greeting(
							  backend_env(), (Message){(uint8 *) names.data, names.len})),
						  .ptype = BYTEAOID};
	parameters->params[1] = (ParamExternData){.isnull = true, .ptype = BOOLOID};
	run_statement(scan->estate, only_for_leaves(plan->description, leaves), parameters, take_row,
				  &confirmation);
	return confirmation.refusal;
}
