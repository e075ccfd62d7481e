/*
 * shard_round.c
 *	  A shard's side of a selection over several servers.
 *
 * Anyone can call cpselect_shard_round, with any bytes.  It tells only about
 * the rows that the caller's own query gives it.
 */
#include "postgres.h"

#include "fmgr.h"
#include "nodes/nodeFuncs.h"
#include "utils/lsyscache.h"

#include "stats/last_run.h"
#include "functions/shard_round.h"
#include "host/backend_env.h"
#include "host/compat.h"
#include "host/settings.h"
#include "select/cpu_source.h"
#include "select/pass.h"

/* One key in 2,000 keeps a survey far below a hundredth of the rows. */
#define KEYS_PER_SAMPLE 2000
#define MIN_SAMPLE 256

Datum
bytea_from_message(Message message)
{
	bytea *bytes = palloc(VARHDRSZ + message.size);

	SET_VARSIZE(bytes, VARHDRSZ + message.size);
	memcpy(VARDATA(bytes), message.bytes, message.size);
	pfree(message.bytes);
	return PointerGetDatum(bytes);
}

Message
message_from_bytea(Datum datum)
{
	bytea *bytes = DatumGetByteaPP(datum);

	return (Message){(uint8_t *) VARDATA_ANY(bytes), VARSIZE_ANY_EXHDR(bytes)};
}

static Message
survey(KeyReader *reader, uint64 max_sample)
{
	Survey survey = {
		reader->count,
		Min(Min(Max(reader->count / KEYS_PER_SAMPLE, MIN_SAMPLE), max_sample), reader->count)};

	survey.sample = palloc(survey.size * sizeof(Key));
	reader_sample(reader, survey.sample, survey.size);
	return write_survey(backend_env(), survey);
}

static Message
run_pass(KeyReader *reader, Pass *pass)
{
	CpuSource cpu;

	/* No more can survive, so the reply is the same. */
	pass->limit = Min(pass->limit, reader->count);
	if (pass->limit > Min(work_mem_bytes(), MaxAllocSize / 4) / sizeof(Key))
		ereport(
			ERROR,
			(errcode(ERRCODE_CONFIGURATION_LIMIT_EXCEEDED),
			 errmsg(
				 "the coordinator asks for more values than fit in this shard's cpselect.work_mem"),
			 errhint("Raise cpselect.work_mem on the shard, or lower it on the coordinator.")));
	pass_clear_results(pass);
	cpu_source_init(&cpu, backend_env(), reader, 0)->pass(&cpu.source, pass);
	return write_pass_results(backend_env(), pass, cpu.survivors);
}

NullableDatum
answer_round(Values *values, NullableDatum bytes)
{
	Request request;
	ListReader list_reader;
	KeyReader *reader;
	Message reply;

	if (values == NULL || bytes.isnull)
		return (NullableDatum){.isnull = true};
	request = (Request){.pass = pass_create(backend_env())};
	if (!read_request(message_from_bytea(bytes.value), &request))
		ereport(ERROR, (errcode(ERRCODE_INVALID_BINARY_REPRESENTATION),
						errmsg("invalid request to a cpselect shard"),
						errdetail("This server reads version %d of the messages.", WIRE_VERSION)));
	if (values_are_boxed(values) || request.codec != values->type->codec)
		return (NullableDatum){bytea_from_message(write_bare(backend_env(), MESSAGE_NO_KEYS)),
							   false};

	reader = list_reader_open(&list_reader, &values->list, values->type->format);
	reply = request.kind == MESSAGE_SURVEY ? survey(reader, request.max_sample)
										   : run_pass(reader, &request.pass);
	list_reader_close(&list_reader);
	record_run((Run){RAN_ON_CPU, "shard round", reader->count, 1, request.pass.survivors,
					 key_list_spilled(&values->list) * sizeof(Key)});
	return (NullableDatum){bytea_from_message(reply), false};
}

Description
describe_type(const Node *expression)
{
	Description description = {.modifier = exprTypmod(expression)};

	description.type = getBaseTypeAndTypmod(exprType(expression), &description.modifier);
	return description;
}

bool
asks_for_description(const Aggref *round)
{
	const Const *request = (const Const *) lsecond_node(TargetEntry, round->args)->expr;

	return IsA(request, Const) && !request->constisnull &&
		   is_bare(message_from_bytea(request->constvalue), MESSAGE_DESCRIBE);
}

/* The coordinator counts on text being equal only if its bytes are.  No type agrees with none. */
Datum
answer_description(const Aggref *round)
{
	const Node *column = (Node *) linitial_node(TargetEntry, round->args)->expr;
	Description description = describe_type(column);

	if (OidIsValid(exprCollation(column)) && !is_bytewise_collation(exprCollation(column)))
		description.type = InvalidOid;
	return bytea_from_message(write_description(backend_env(), description));
}
