/*
 * text.c
 *	  Kernels for text that is not toasted, and for uuids.
 */
#include "postgres.h"

#include "mb/pg_wchar.h"
#include "port/pg_bswap.h"

#include "expr/kernels/numbers.h"
#include "value/bytes.h"

/* A pattern whose only wildcards are a % at either end */
typedef struct Pattern
{
	bool is_simple;
	bool open_start;
	bool open_end;
	Bytes literal;
} Pattern;

static inline bool
text_arg(const Operands *in, int position, Size row, Bytes *bytes)
{
	Datum value = in->args[position].values[row];

	*bytes = bytes_of(value);
	return !is_toasted(value);
}

/* Only = and <> */
ROW_KERNEL(compare_texts)
{
	Bytes a;
	Bytes b;

	if (!text_arg(in, 0, row, &a) || !text_arg(in, 1, row, &b))
		return false;
	return set_outcome(in, row,
					   b.length <= SHORT_BYTES
						   ? !fingerprints_equal(fingerprint_of(a), fingerprint_of(b))
						   : !bytes_equal(a, b));
}

/* uuid_internal_cmp() compares the bytes. */
static inline uint128
uuid_as_number(Datum value)
{
	const char *bytes = DatumGetPointer(value);

	return (uint128) pg_ntoh64(load_uint64(bytes)) << 64 | pg_ntoh64(load_uint64(bytes + 8));
}

ROW_KERNEL(compare_uuids)
{
	uint128 a = uuid_as_number(in->args[0].values[row]);
	uint128 b = uuid_as_number(in->args[1].values[row]);

	return set_outcome(in, row, ORDER_OF(a, b));
}

/* In other encodings, a match of bytes may begin within a character. */
static Pattern
read_pattern(const KernelCall *call)
{
	Pattern pattern = {0};
	Bytes *literal = &pattern.literal;

	if (!text_arg(&call->operands, 1, call->rows.index[0], literal) ||
		(GetDatabaseEncoding() != PG_UTF8 && pg_database_encoding_max_length() > 1))
		return pattern;
	pattern.open_start = literal->length > 0 && literal->data[0] == '%';
	literal->data += pattern.open_start;
	literal->length -= pattern.open_start;
	pattern.open_end = literal->length > 0 && literal->data[literal->length - 1] == '%';
	literal->length -= pattern.open_end;
	pattern.is_simple = true;
	for (Size i = 0; i < literal->length; i++)
		pattern.is_simple &= strchr("%_\\", literal->data[i]) == NULL;
	return pattern;
}

static bool
matches(const Pattern *pattern, Bytes text)
{
	Size length = pattern->literal.length;

	if (text.length < length || (!pattern->open_start && !pattern->open_end))
		return bytes_equal(text, pattern->literal);
	if (pattern->open_start && pattern->open_end)
		return memmem(text.data, text.length, pattern->literal.data, length) != NULL;
	return bytes_equal(
		(Bytes){text.data + (pattern->open_start ? text.length - length : 0), length},
		pattern->literal);
}

static pg_attribute_always_inline bool
match_row(const Operands *in, Size row)
{
	Bytes text;

	return text_arg(in, 0, row, &text) && set_outcome(in, row, !matches(in->state, text));
}

void
match_like(KernelCall *call)
{
	bool is_new;
	Pattern *pattern = call->get_state(call, sizeof(Pattern), &is_new);

	if (is_new)
		*pattern = read_pattern(call);
	if (pattern->is_simple)
		compute_rows(call, match_row);
	else
		decline_rows(call);
}

ROW_KERNEL(parse_number)
{
	Bytes text;
	Decimal value;

	return text_arg(in, 0, row, &text) && decimal_parse(text.data, text.length, &value) &&
		   (in->variant != AS_INTEGER || value.scale == 0) && set_number(in, row, value);
}

ROW_KERNEL(parse_boolean)
{
	Bytes text;
	bool is_true;

	if (!text_arg(in, 0, row, &text))
		return false;
	is_true = bytes_equal(text, (Bytes){"true", 4});
	return set_integer(in, row, is_true) && (is_true || bytes_equal(text, (Bytes){"false", 5}));
}
