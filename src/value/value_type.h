/*
 * value_type.h
 *	  How the values of a type, under an ordering, become keys.
 */
#ifndef CPSELECT_VALUE_TYPE_H
#define CPSELECT_VALUE_TYPE_H

#include "datatype/timestamp.h"
#include "fmgr.h"
#include "miscadmin.h"
#include "utils/sortsupport.h"

#include "value/numeric_key.h"

/* The numbers, and the keys that each makes, are part of the messages between shards. */
typedef enum Codec
{
	CODEC_INT16,
	CODEC_INT32,
	CODEC_INT64,
	CODEC_FLOAT32,
	CODEC_FLOAT64,

	/* Most values of these have a key.  The first that has none boxes its group. */
	CODEC_NUMERIC,
	CODEC_INTERVAL,

	/* No keys: the values themselves are kept, and compared by the type's function. */
	CODEC_BOXED
} Codec;

/* Shared by all the groups of a query. */
typedef struct ValueType
{
	Codec codec;
	KeyFormat format;
	Oid type;
	Oid collation;
	Oid less_than;
	int16 length;
	bool by_value;
	char alignment;
	struct ValueType *boxed; /* the same with CODEC_BOXED */
	SortSupport comparison;	 /* of a boxed one */
} ValueType;

/*
 * The type always sorts ascending.  *descending tells whether sort_operator,
 * which may be InvalidOid for the default, is the reverse of that.
 */
extern ValueType *value_type_create(Oid type, Oid collation, Oid sort_operator, bool *descending);

extern ValueType *default_value_type(Oid type, Oid collation, MemoryContext context);

/* The value itself, or if it is toasted or has a short header, a copy that has neither. */
static inline Datum
flat_value(Datum value, int length)
{
	return length == -1 ? PointerGetDatum(PG_DETOAST_DATUM(value)) : value;
}

/* Copies a value that is passed by reference, detoasted. */
extern Datum keep_value(Datum value, int length, MemoryContext context);

/* Likewise, but a toasted value stays so.  An expanded one is flattened. */
extern Datum keep_stored_form(Datum value, int length, MemoryContext context);

extern Codec codec_of(Oid base_type);

extern bool interval_to_key(Datum value, Key *key);

static inline Interval
interval_of_key(Key key)
{
	int64 span = key >> 1;
	int32 days = key & 1 ? (int32) (span / USECS_PER_DAY) : 0;

	return (Interval){.time = span - days * USECS_PER_DAY, .day = days};
}

static inline bool
codec_is_total(Codec codec)
{
	return codec < CODEC_NUMERIC;
}

/* Returns false if the value has no key. */
static inline bool
value_to_key(Codec codec, Datum value, Key *key)
{
	switch (codec)
	{
		case CODEC_INT16:
			*key = DatumGetInt16(value);
			return true;
		case CODEC_INT32:
			*key = DatumGetInt32(value);
			return true;
		case CODEC_INT64:
			*key = DatumGetInt64(value);
			return true;
		case CODEC_FLOAT32:
			*key = key_from_float(DatumGetFloat4(value));
			return true;
		case CODEC_FLOAT64:
			*key = key_from_double(DatumGetFloat8(value));
			return true;
		case CODEC_NUMERIC:
			return numeric_to_key(value, key);
		case CODEC_INTERVAL:
			return interval_to_key(value, key);
		default:
			return false;
	}
}

/* A value passed by reference is allocated in the current context. */
extern Datum value_from_key(Codec codec, Key key);

/* One comparison of long texts can take milliseconds, so even a short loop of them must yield. */
static inline int
compare_values(const ValueType *boxed, Datum a, Datum b)
{
	CHECK_FOR_INTERRUPTS();
	return ApplySortComparator(a, false, b, false, boxed->comparison);
}

/* Whether texts are equal under it just when their bytes are. */
extern bool is_bytewise_collation(Oid collation);

#endif
