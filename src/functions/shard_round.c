/*
 * shard_round.c
 *	  A shard's side of a selection over several servers.
 *
 * Anyone can call cpselect_shard_round, with any bytes.  It tells only about
 * the rows that the caller's own query gives it.
 */
#include "postgres.h"

#include "access/transam.h"
#include "catalog/pg_type.h"
#include "fmgr.h"
#include "nodes/nodeFuncs.h"
#include "utils/lsyscache.h"

#include "stats/last_run.h"
#include "functions/shard_pack.h"
#include "functions/shard_round.h"
#include "functions/zone_digest.h"
#include "host/backend_env.h"
#include "host/compat.h"
#include "host/settings.h"
#include "select/cpu_source.h"
#include "select/pass.h"

/* One key in 2,000 keeps a survey far below a hundredth of the rows. */
#define KEYS_PER_SAMPLE 2000
#define MIN_SAMPLE 256

/* Its OID differs from server to server, and no type has this one. */
#define DESCRIBED_DISTRIBUTION 1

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

static void
report_invalid_request(void)
{
	ereport(ERROR, (errcode(ERRCODE_INVALID_BINARY_REPRESENTATION),
					errmsg("invalid request to a cpselect shard"),
					errdetail("This server reads version %d of the messages.", WIRE_VERSION)));
}

NullableDatum
answer_round(Values *values, NullableDatum bytes)
{
	PackRequest pack_request;
	Request request;
	ListReader list_reader;
	KeyReader *reader;
	Message reply;

	if (values == NULL || bytes.isnull)
		return (NullableDatum){.isnull = true};
	if (read_pack_request(message_from_bytea(bytes.value), &pack_request))
		return pack_values(values, pack_request);
	request = (Request){.pass = pass_create(backend_env())};
	if (!read_request(message_from_bytea(bytes.value), &request))
		report_invalid_request();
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

Oid
distribution_send_function(Oid type)
{
	Oid input;
	Oid send;
	Oid unused;
	bool is_varlena;
	char *library;
	char *symbol;

	if (type < FirstNormalObjectId || get_typtype(type) != TYPTYPE_BASE)
		return InvalidOid;
	getTypeInputInfo(type, &input, &unused);
	fmgr_symbol(input, &library, &symbol);
	if (library == NULL || symbol == NULL || strcmp(symbol, "cpselect_distribution_in") != 0)
		return InvalidOid;
	getTypeBinaryOutputInfo(type, &send, &is_varlena);
	return send;
}

Description
describe_type(const Node *expression)
{
	Description description = {.modifier = exprTypmod(expression)};

	description.type = getBaseTypeAndTypmod(exprType(expression), &description.modifier);
	if (OidIsValid(distribution_send_function(description.type)))
		description.type = DESCRIBED_DISTRIBUTION;
	return description;
}

static Message
constant_request(const Aggref *round)
{
	const Const *request = (const Const *) lsecond_node(TargetEntry, round->args)->expr;

	return IsA(request, Const) && !request->constisnull ? message_from_bytea(request->constvalue)
														: (Message){0};
}

bool
asks_for_description(const Aggref *round)
{
	Message request = constant_request(round);

	return is_bare(request, MESSAGE_DESCRIBE) || kind_of_message(request) == MESSAGE_GREET;
}

static Message
answer_greeting(Message request)
{
	uint64 digest = 0;
	Message names;

	if (!read_greeting(request, &names))
		report_invalid_request();
	for (Size i = 0; i < names.size; i += strlen((char *) names.bytes + i) + 1)
		digest = scramble(digest + digest_of_zone_name((char *) names.bytes + i));
	return write_number(backend_env(), MESSAGE_GREETED, digest);
}

/* The coordinator counts on text being equal only if its bytes are.  No type agrees with none. */
Datum
answer_description(const Aggref *round)
{
	const Node *column = (Node *) linitial_node(TargetEntry, round->args)->expr;
	Description description = describe_type(column);

	if (kind_of_message(constant_request(round)) == MESSAGE_GREET)
		return bytea_from_message(answer_greeting(constant_request(round)));
	if (OidIsValid(exprCollation(column)) && !is_bytewise_collation(exprCollation(column)))
		description.type = InvalidOid;
	return bytea_from_message(write_description(backend_env(), description));
}
