/*
 * portable_state.c
 *	  The state of a percentile aggregate, for callers other than PostgreSQL's own plans.
 *
 * Citus sends it between servers, and lets any user supply one.  So it is whole, and nothing in
 * it is believed.  Integers are in network order.
 *
 *	1 byte		STATE_VERSION
 *	1 byte		the number of the values' type: see declared_types.c
 *	1 byte		an ArgumentForm, and then the argument, if any, as a sent value
 *	8 bytes		the number of values
 *	then parts that start with 2 bytes: 0 before a sent value, or the number of keys in a block
 *
 * A sent value is a length of 4 bytes, and what the type's send function gives.  A block has its
 * least key in 8 bytes, a shift and a width in one each, and for each key, in so many bytes, its
 * distance from the least, shifted right.
 */
#include "postgres.h"

#include "catalog/pg_type_d.h"
#include "libpq/pqformat.h"
#include "port/pg_bitutils.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/date.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"

#include "functions/declared_types.h"
#include "functions/portable_state.h"
#include "host/compat.h"

/* It must also change if a codec makes other keys. */
#define STATE_VERSION 1

#define BLOCK_KEYS 1024

typedef enum ArgumentForm
{
	NO_ARGUMENT,
	NULL_ARGUMENT,
	ONE_FRACTION,
	ARRAY_OF_FRACTIONS
} ArgumentForm;

static void
make_room(StringInfo state, Size bytes)
{
	/* pq_sendint and its kin add a few more. */
	if (state->len + bytes >= MaxAllocSize - 64)
		ereport(ERROR, (errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
						errmsg("the partial state of a percentile would exceed 1 GB"),
						errhint("Use more shards or smaller groups, or use gpu_distribution.")));
	enlargeStringInfo(state, (int) bytes);
}

static void
send_value(StringInfo state, Oid type, Datum value)
{
	bool is_varlena;
	Oid function;
	bytea *bytes;

	getTypeBinaryOutputInfo(type, &function, &is_varlena);
	bytes = OidSendFunctionCall(function, value);
	make_room(state, VARSIZE(bytes));
	pq_sendint32(state, VARSIZE(bytes) - VARHDRSZ);
	pq_sendbytes(state, VARDATA(bytes), (int) (VARSIZE(bytes) - VARHDRSZ));
}

static void
send_block(StringInfo state, const Key *keys, Size count)
{
	Key least = keys[0];
	uint64 all = 0;
	int shift;
	int width;

	for (Size i = 1; i < count; i++)
		least = Min(least, keys[i]);
	for (Size i = 0; i < count; i++)
		all |= key_distance(least, keys[i]);
	shift = all != 0 ? pg_rightmost_one_pos64(all) : 0;
	width = all != 0 ? pg_leftmost_one_pos64(all >> shift) / 8 + 1 : 1;
	pq_sendint16(state, (uint16) count);
	pq_sendint64(state, least);
	pq_sendbyte(state, (uint8) shift);
	pq_sendbyte(state, (uint8) width);
	make_room(state, count * width + sizeof(uint64));
	for (Size i = 0; i < count; i++, state->len += width)
	{
		uint64 word = pg_hton64(key_distance(least, keys[i]) >> shift << (64 - 8 * width));

		memcpy(state->data + state->len, &word, sizeof(word));
	}
}

static void
send_keys(StringInfo state, Values *values)
{
	ListReader list_reader;
	KeyReader *reader = list_reader_open(&list_reader, &values->list, KEY_INT64);
	KeyRun run;

	while (reader->next(reader, &run))
		for (Size first = 0; first < run.count; first += BLOCK_KEYS)
			send_block(state, run.keys + first, Min(BLOCK_KEYS, run.count - first));
	list_reader_close(&list_reader);
}

static MemoryContext
create_scratch(void)
{
	return AllocSetContextCreate(CurrentMemoryContext, "cpselect state", ALLOCSET_SMALL_SIZES);
}

static void
send_boxed(StringInfo state, Values *values)
{
	MemoryContext scratch = create_scratch();
	MemoryContext caller = MemoryContextSwitchTo(scratch);
	ValueScan scan;
	Datum value;

	for (value_scan_open(&scan, values); value_scan_next(&scan, &value);
		 MemoryContextReset(scratch))
	{
		pq_sendint16(state, 0);
		send_value(state, values->type->type, value);
	}
	value_scan_close(&scan);
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(scratch);
}

bytea *
portable_state_of(Accumulator *group)
{
	ArgumentForm form = !group->argument_settled	   ? NO_ARGUMENT
						: group->argument_isnull	   ? NULL_ARGUMENT
						: group->argument_by_reference ? ARRAY_OF_FRACTIONS
													   : ONE_FRACTION;
	StringInfoData state;

	if (!group->is_portable)
		report_undeclared_type();
	pq_begintypsend(&state);
	pq_sendbyte(&state, STATE_VERSION);
	pq_sendbyte(&state, (uint8) declared_type_number(group->values.type->type));
	pq_sendbyte(&state, form);
	if (form >= ONE_FRACTION)
		send_value(&state, form == ONE_FRACTION ? FLOAT8OID : FLOAT8ARRAYOID, group->argument);
	pq_sendint64(&state, values_count(&group->values));
	if (values_are_boxed(&group->values))
		send_boxed(&state, &group->values);
	else
		send_keys(&state, &group->values);
	return pq_endtypsend(&state);
}

static void
require(bool condition, const char *detail)
{
	if (unlikely(!condition))
		ereport(ERROR, (errcode(ERRCODE_INVALID_BINARY_REPRESENTATION),
						errmsg("invalid partial state of a percentile"),
						errdetail_internal("%s", detail)));
}

static const uint8 *
get_bytes(StringInfo state, uint64 count)
{
	require(count <= (uint64) (state->len - state->cursor), "It ends too early.");
	return (const uint8 *) pq_getmsgbytes(state, (int) count);
}

static inline uint64
number_at(const uint8 *bytes, Size width)
{
	uint64 number = 0;

	for (Size i = 0; i < width; i++)
		number = number << 8 | bytes[i];
	return number;
}

static uint64
get_number(StringInfo state, Size width)
{
	return number_at(get_bytes(state, width), width);
}

/* array_recv allocates for as many elements as the header claims, before it reads one. */
static void
check_array_header(StringInfoData array)
{
	uint64 ndimensions = get_number(&array, sizeof(int32));
	double elements = 1;

	get_bytes(&array, 2 * sizeof(int32));
	for (uint64 i = 0; i < ndimensions; i++, get_bytes(&array, sizeof(int32)))
		elements *= (double) get_number(&array, sizeof(int32));
	require(elements <= array.len, "Its array of fractions is too short.");
}

static Datum
receive_value(StringInfo state, Oid type)
{
	uint64 length = get_number(state, sizeof(int32));
	const uint8 *bytes = get_bytes(state, length);
	StringInfoData copy; /* a receive function may write to it */
	Oid function;
	Oid parameter;
	Datum value;

	initStringInfo(&copy);
	appendBinaryStringInfo(&copy, (const char *) bytes, (int) length);
	if (type == FLOAT8ARRAYOID)
		check_array_header(copy);
	getTypeBinaryInputInfo(type, &function, &parameter);
	value = OidReceiveFunctionCall(function, &copy, parameter, -1);
	require(copy.cursor == copy.len, "A value is too long.");
	return value;
}

/* Whether a value of the type has this key. */
static inline bool
is_key_of(Oid type, Key key)
{
	Interval interval;
	Key again;

	switch (type)
	{
		case INT2OID:
			return key == (int16) key;
		case INT4OID:
			return key == (int32) key;
		case FLOAT4OID:
			return key == key_from_float(key_to_float(key));
		case FLOAT8OID:
			return key == key_from_double(key_to_double(key));
		case NUMERICOID:
			return is_numeric_key(key);
		case DATEOID:
			return IS_VALID_DATE(key) || DATE_NOT_FINITE(key);
		case TIMESTAMPOID:
		case TIMESTAMPTZOID:
			return IS_VALID_TIMESTAMP(key) || TIMESTAMP_NOT_FINITE(key);
		case INTERVALOID:
			interval = interval_of_key(key);
			return interval_to_key(IntervalPGetDatum(&interval), &again) && again == key;
		default:
			return type == INT8OID;
	}
}

static void
receive_block(StringInfo state, Values *values, MemoryContext context, const ValueType *type,
			  Size count)
{
	uint64 least = get_number(state, sizeof(Key));
	uint64 shift = get_number(state, 1);
	uint64 width = get_number(state, 1);
	const uint8 *bytes;
	Key keys[BLOCK_KEYS];

	require(count <= BLOCK_KEYS && shift < 64 && width > 0 && width <= sizeof(Key),
			"The header of a block is out of range.");
	bytes = get_bytes(state, count * width);
	for (Size i = 0; i < count; i++)
	{
		keys[i] = (Key) (least + (number_at(bytes + i * width, width) << shift));
		require(is_key_of(type->type, keys[i]), "A value is out of range.");
	}
	if (!values_are_boxed(values))
		key_list_extend(&values->list, context, keys, count);
	else
		for (Size i = 0; i < count; i++)
			values_add_boxed(values, context, value_from_key(type->codec, keys[i]));
}

static void
receive_argument(StringInfo state, Accumulator *group, MemoryContext context)
{
	uint64 form = get_number(state, 1);
	Argument argument = {0, form == NULL_ARGUMENT, form == ARRAY_OF_FRACTIONS};

	require(form <= ARRAY_OF_FRACTIONS, "Its argument has an unknown form.");
	if (form == NO_ARGUMENT)
		return;
	if (!argument.isnull)
		argument.value = receive_value(state, argument.by_reference ? FLOAT8ARRAYOID : FLOAT8OID);
	require(argument.isnull || group->argument_isnull ||
				argument.by_reference == group->argument_by_reference,
			"It is that of another aggregate.");
	group_note_argument(group, context, argument);
}

static const ValueType *
receive_type(StringInfo state)
{
	int version = (int) get_number(state, 1);
	const ValueType *type;

	if (version != STATE_VERSION)
		ereport(ERROR, (errcode(ERRCODE_INVALID_BINARY_REPRESENTATION),
						errmsg("partial state has format %d, but this cpselect reads format %d",
							   version, STATE_VERSION),
						errhint("Install the same version of cpselect on every server.")));
	type = declared_type((int) get_number(state, 1));
	require(type != NULL, "Its values have an unknown type.");
	return type;
}

Accumulator *
add_portable_state(FunctionCallInfo fcinfo, Accumulator *group, const bytea *bytes)
{
	MemoryContext context = aggregate_context(fcinfo);
	StringInfoData state = message_of(bytes);
	const ValueType *type = receive_type(&state);
	MemoryContext scratch = create_scratch();
	MemoryContext caller = MemoryContextSwitchTo(scratch);
	uint64 missing;

	if (group == NULL)
	{
		group = group_create(fcinfo, type, false);
		group->is_portable = true;
	}
	require(group->is_portable && group->values.type->type == type->type,
			"It is that of another aggregate.");
	receive_argument(&state, group, context);
	for (missing = get_number(&state, sizeof(uint64)); missing > 0; MemoryContextReset(scratch))
	{
		Size count = get_number(&state, sizeof(uint16));

		CHECK_FOR_INTERRUPTS();
		require(count <= missing, "It has more values than it says.");
		if (count > 0)
			receive_block(&state, &group->values, context, type, count);
		else
			values_add(&group->values, context, receive_value(&state, type->type));
		missing -= Max(count, 1);
	}
	require(state.cursor == state.len, "It goes on after its last value.");
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(scratch);
	return group;
}

void
check_portable_group(FunctionCallInfo fcinfo, const Accumulator *group)
{
	Signature signature = signature_of(fcinfo);

	require(signature.type->type == group->values.type->type &&
				(group->argument_isnull ||
				 signature.argument == (group->argument_by_reference ? FLOAT8ARRAYOID : FLOAT8OID)),
			"It is that of another aggregate.");
}
