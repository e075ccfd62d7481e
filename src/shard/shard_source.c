/*
 * shard_source.c
 *	  The source whose passes run on other servers.
 *
 * A survey gets counts and samples.  Few survivors may travel, so the selector
 * usually spends one pass on counting against many cuts and one on fetching.
 */
#include "postgres.h"

#include "stats/last_run.h"
#include "stats/ranking.h"
#include "host/backend_env.h"
#include "host/settings.h"
#include "shard/shard_source.h"
#include "select/cpu_source.h"

/* A survivor takes about as many bytes as a row would, so this keeps traffic below 1%. */
#define KEYS_PER_SURVIVOR 200
#define MIN_CAPACITY 4096

/* A key, its share of a reply in hex, and what selecting among the survivors needs */
#define BYTES_PER_SURVIVOR 32

/* Takes each reply as it comes, so only one is held at a time. */
static void
take_row(TupleTableSlot *slot, void *argument)
{
	ShardSource *shards = argument;

	if (!slot->tts_isnull[0] &&
		!shards->take(shards, receive_reply(shards->scan, slot->tts_values[0])))
		report_invalid_reply();
}

static void
run_round(ShardSource *shards, Request request, bool (*take)(ShardSource *, Message))
{
	request.codec = shards->type->codec;
	shards->take = take;
	run_request(shards->scan, shards->statement, write_request(backend_env(), &request), take_row,
				shards);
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
	shards->max_sample =
		Max(Min(most, DEFAULT_MAX_SAMPLE) / bms_num_members(shards->scan->live), 16);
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
