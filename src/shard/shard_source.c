/*
 * shard_source.c
 *	  The source whose passes run on other servers.
 *
 * A survey gets counts and samples.  Few survivors may travel, so the selector
 * usually spends one pass on counting against many cuts and one on fetching.
 */
#include "postgres.h"

#include "catalog/pg_type_d.h"
#include "tcop/dest.h"
#include "utils/snapmgr.h"

#include "stats/last_run.h"
#include "stats/ranking.h"
#include "functions/shard_round.h"
#include "host/backend_env.h"
#include "host/compat.h"
#include "host/settings.h"
#include "shard/shard_source.h"
#include "select/cpu_source.h"

/* A survivor takes about as many bytes as a row would, so this keeps traffic below 1%. */
#define KEYS_PER_SURVIVOR 200
#define MIN_CAPACITY 4096

/* A key, its share of a reply in hex, and what selecting among the survivors needs */
#define BYTES_PER_SURVIVOR 32

/* Takes each reply as it comes, so only one is held at a time. */
typedef struct Receiver
{
	DestReceiver base;
	ShardSource *shards;
	bool (*take)(ShardSource *shards, Message reply);
} Receiver;

static void
receive_reply(const Receiver *receiver, Message reply)
{
	/* postgres_fdw receives a bytea as hexadecimal text. */
	receiver->shards->traffic->bytes_received += 2 * reply.size + 2;
	if (!receiver->take(receiver->shards, reply))
		ereport(ERROR, (errcode(ERRCODE_INVALID_BINARY_REPRESENTATION),
						errmsg("invalid reply from a cpselect shard"),
						errdetail("This server reads version %d of the messages.", WIRE_VERSION)));
}

static bool
receive_row(TupleTableSlot *slot, DestReceiver *base)
{
	Receiver *receiver = (Receiver *) base;
	ShardSource *shards = receiver->shards;
	MemoryContext caller = MemoryContextSwitchTo(shards->context);

	slot_getallattrs(slot);
	for (shards->column = 0; shards->column < slot->tts_nvalid; shards->column++)
		if (slot->tts_isnull[shards->column])
			shards->any_null_reply = true;
		else
			receive_reply(receiver, message_from_bytea(slot->tts_values[shards->column]));
	MemoryContextSwitchTo(caller);
	return true;
}

static void
run_statement(ShardSource *shards, bool (*take)(ShardSource *, Message))
{
	Receiver receiver = {*None_Receiver, shards, take};
	QueryDesc *query;

	receiver.base.receiveSlot = receive_row;
	shards->context = CurrentMemoryContext;

	/* Local partitions see the snapshot of the main statement. */
	PushActiveSnapshot(shards->estate->es_snapshot);
	query = CreateQueryDesc(shards->statement, shards->estate->es_sourceText, GetActiveSnapshot(),
							InvalidSnapshot, &receiver.base, shards->parameters, NULL, 0);
	ExecutorStart(query, 0);
	run_to_end(query);
	ExecutorFinish(query);
	ExecutorEnd(query);
	FreeQueryDesc(query);
	PopActiveSnapshot();
}

static void
run_round(ShardSource *shards, Request request, bool (*take)(ShardSource *, Message))
{
	request.codec = shards->type->codec;
	shards->parameters->params[0].value =
		bytea_from_message(write_request(backend_env(), &request));
	shards->traffic->rounds++;
	run_statement(shards, take);
}

/* A varchar has no operators but those of text, and a cast to either changes no byte. */
static Oid
text_for_varchar(Oid type)
{
	return type == VARCHAROID ? TEXTOID : type;
}

/* A column without a modifier takes any value of its type as it is. */
static bool
take_description(ShardSource *shards, Message reply)
{
	List *declared = list_nth(shards->declared, shards->column);
	Description remote;

	if (!read_description(reply, &remote))
		return false;
	shards->keyless |= text_for_varchar(remote.type) != text_for_varchar(linitial_int(declared)) ||
					   (lsecond_int(declared) >= 0 && remote.modifier != lsecond_int(declared));
	return true;
}

bool
shards_have_types(PlannedStmt *statement, EState *estate, List *declared)
{
	ShardTraffic traffic = {0};
	ShardSource shards = {.statement = statement,
						  .parameters = makeParamList(1),
						  .estate = estate,
						  .traffic = &traffic,
						  .declared = declared};

	shards.parameters->params[0] = (ParamExternData){.isnull = true, .ptype = BOOLOID};
	run_statement(&shards, take_description);

	/* Release 1.0.0 replies NULL. */
	return !shards.keyless && !shards.any_null_reply;
}

static bool
take_survey(ShardSource *shards, Message reply)
{
	Survey *survey = palloc(sizeof(Survey));

	if (is_bare(reply, MESSAGE_NO_KEYS))
		return shards->keyless = true;

	/* A key takes at least a byte. */
	survey->sample = palloc(Min(shards->max_sample, reply.size + 1) * sizeof(Key));
	if (!read_survey(reply, Min(shards->max_sample, reply.size + 1), survey) ||
		survey->count > WIRE_MAX_COUNT - shards->source.count)
		return false;
	shards->source.count += survey->count;
	shards->surveys = lappend(shards->surveys, survey);
	return true;
}

/* Thins every shard's sample to the density of the thinnest, so that each key counts the same. */
static bool
shards_sample(Source *source, Key *out, size_t *size)
{
	ShardSource *shards = (ShardSource *) source;
	double density = (double) *size / (double) source->count;
	double owed = 0;
	size_t taken = 0;
	ListCell *cell;

	foreach (cell, shards->surveys)
		density = Min(density, (double) ((Survey *) lfirst(cell))->size /
								   (double) ((Survey *) lfirst(cell))->count);
	foreach (cell, shards->surveys)
	{
		const Survey *survey = lfirst(cell);
		size_t share;

		owed += density * (double) survey->count;
		share = Min(Min((size_t) owed - taken, survey->size), *size - taken);
		for (size_t i = 0; i < share; i++)
			out[taken++] = survey->sample[(2 * i + 1) * survey->size / (2 * share)];
	}
	*size = taken;
	return true;
}

static bool
take_pass_results(ShardSource *shards, Message reply)
{
	return read_pass_results(reply, shards->pass, shards->survivors);
}

static bool
shards_pass(Source *source, Pass *pass)
{
	ShardSource *shards = (ShardSource *) source;

	if (shards->survivors != NULL)
		pfree(shards->survivors);
	shards->survivors = ENV_ARRAY(backend_env(), Key, pass->limit);
	shards->pass = pass;
	run_round(shards, (Request){.kind = MESSAGE_PASS, .pass = *pass}, take_pass_results);
	return true;
}

static bool
shards_fetch(Source *source, Key *out)
{
	ShardSource *shards = (ShardSource *) source;

	memcpy(out, shards->survivors, pass_kept(shards->pass) * sizeof(Key));
	return true;
}

static bool
shards_finish(Source *source, const uint64_t *ranks, size_t nranks, Key *answers)
{
	ShardSource *shards = (ShardSource *) source;

	select_in_array(backend_env(), shards->survivors, pass_kept(shards->pass), source->format,
					ranks, nranks, answers);
	return true;
}

bool
survey_shards(ShardSource *shards)
{
	uint64 most = Min(work_mem_bytes(), MaxAllocSize / 4) / 2 / BYTES_PER_SURVIVOR;
	Source *source = &shards->source;

	*source = (Source){
		0, 0, shards->type->format, shards_sample, shards_pass, shards_fetch, shards_finish};
	shards->max_sample = Max(Min(most, DEFAULT_MAX_SAMPLE) / shards->nshards, 16);
	run_round(shards, (Request){.kind = MESSAGE_SURVEY, .max_sample = shards->max_sample},
			  take_survey);
	source->capacity = Min(Max(source->count / KEYS_PER_SURVIVOR, MIN_CAPACITY), most);
	return !shards->keyless;
}

static void
fetch_from_shards(const Ranked *ranked, const uint64 *ranks, Size nranks, Datum *values)
{
	ShardSource *shards = ranked->holder;
	SelectStats stats = {.passes = 1}; /* the survey */

	if (!select_ranks(backend_env(), &shards->source, ranks, nranks, (Key *) values, &stats))
		ereport(ERROR, (errcode(ERRCODE_T_R_SERIALIZATION_FAILURE),
						errmsg("the rows of a shard changed between two rounds"),
						errdetail("The foreign table may stand for a view whose result varies."),
						errhint("Set cpselect.direct_scan to off to fetch the rows once.")));
	keys_to_values(shards->type->codec, values, nranks);
	record_selection((Run){.devices = RAN_ON_SHARDS, .rows = ranked->count}, &stats);
}

Ranked
ranked_shards(ShardSource *shards)
{
	return (Ranked){shards->type, shards->source.count, shards, fetch_from_shards};
}
