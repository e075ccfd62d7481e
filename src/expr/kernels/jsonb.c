/*
 * jsonb.c
 *	  Kernels for the fields of a jsonb object.
 *
 * They read the stored form of utils/jsonb.h where it lies.  PostgreSQL's functions
 * first copy a short value, to align it.
 */
#include "postgres.h"

#include "utils/jsonb.h"

#include "expr/kernels/numbers.h"
#include "value/bytes.h"

/* With more fields, a binary search is better. */
#define MAX_FIELDS 64

/* A larger field is left to PostgreSQL's function, whose results count toward the budget. */
#define MAX_FIELD_BYTES 512

/* A value within a container.  The data of a numeric or a container starts at its padding's end. */
typedef struct Element
{
	JEntry entry;
	Bytes data;
} Element;

static inline JEntry
entry_at(const char *container, Size index)
{
	return (JEntry) load_uint32(container + sizeof(uint32) + index * sizeof(JEntry));
}

static inline uint32
end_of_entry(JEntry entry, uint32 start)
{
	return JBE_OFFLENFLD(entry) + (JBE_HAS_OFF(entry) ? 0 : start);
}

static inline Element
element_at(const char *container, Size nentries, Size index, uint32 start)
{
	JEntry entry = entry_at(container, index);
	uint32 end = end_of_entry(entry, start);

	if (JBE_ISNUMERIC(entry) || JBE_ISCONTAINER(entry))
		start = INTALIGN(start);
	return (Element){entry,
					 {container + sizeof(uint32) + nentries * sizeof(JEntry) + start, end - start}};
}

/* Returns false if it is not sure.  Else the field's data is NULL if there is no such field. */
static pg_attribute_always_inline bool
find_field(const Operands *in, Size row, Element *field)
{
	Datum object = in->args[0].values[row];
	const char *container = bytes_of(object).data;
	const char *names;
	Bytes name;
	uint32 count;
	uint32 start = 0;
	uint32 index = 0;

	if (is_toasted(object) || is_toasted(in->args[1].values[row]))
		return false;
	name = bytes_of(in->args[1].values[row]);
	count = load_uint32(container) & JB_CMASK;
	if (!(load_uint32(container) & JB_FOBJECT) || count > MAX_FIELDS)
		return false;

	/* The entries and the data of all the names come before those of the values. */
	names = container + sizeof(uint32) + 2 * count * sizeof(JEntry);
	for (; index < count; index++)
	{
		uint32 end = end_of_entry(entry_at(container, index), start);

		if (bytes_equal((Bytes){names + start, end - start}, name))
			break;
		start = end;
	}
	*field = (Element){0};
	if (index == count)
		return true;
	for (uint32 i = index; i < index + count; i++)
		start = end_of_entry(entry_at(container, i), start);
	*field = element_at(container, 2 * count, index + count, start);
	return field->data.length <= MAX_FIELD_BYTES;
}

static inline bool
set_null(const Operands *in, Size row)
{
	in->result.nulls[row] = in->call->any_null = true;
	return true;
}

/* Returns where the bytes of the result go. */
static inline char *
start_result(const Operands *in, Size row, Size length)
{
	struct varlena *result = arena_take(in->arena, VARHDRSZ + length);

	SET_VARSIZE(result, VARHDRSZ + length);
	in->result.values[row] = PointerGetDatum(result);
	return VARDATA(result);
}

static inline bool
set_bytes(const Operands *in, Size row, Bytes bytes)
{
	memcpy(start_result(in, row, bytes.length), bytes.data, bytes.length);
	return true;
}

/* The numeric may not be aligned, which the header of a short one need not be. */
static inline bool
decimal_of(Element element, Decimal *value)
{
	char packed[32];
	Size length = element.data.length - VARHDRSZ;

	if (!JBE_ISNUMERIC(element.entry) || length >= sizeof(packed))
		return false;
	SET_VARSIZE_SHORT(packed, VARHDRSZ_SHORT + length);
	memcpy(packed + VARHDRSZ_SHORT, element.data.data + VARHDRSZ, length);
	return decimal_from_numeric(PointerGetDatum(packed), value);
}

ROW_KERNEL(jsonb_field_as_text)
{
	char digits[DECIMAL_TEXT_BYTES];
	Element field;
	Decimal number;

	if (!find_field(in, row, &field))
		return false;
	if (field.data.data == NULL || JBE_ISNULL(field.entry))
		return set_null(in, row);
	if (JBE_ISSTRING(field.entry))
		return set_bytes(in, row, field.data);
	if (JBE_ISBOOL(field.entry))
		return set_bytes(in, row,
						 JBE_ISBOOL_TRUE(field.entry) ? (Bytes){"true", 4} : (Bytes){"false", 5});
	return decimal_of(field, &number) &&
		   set_bytes(in, row, (Bytes){digits, decimal_print(number, digits)});
}

/* A scalar by itself is stored as an array of one. */
ROW_KERNEL(jsonb_field_as_jsonb)
{
	uint32 header[2] = {1 | JB_FARRAY | JB_FSCALAR};
	Element field;
	char *bytes;

	if (!find_field(in, row, &field))
		return false;
	if (field.data.data == NULL)
		return set_null(in, row);
	if (JBE_ISCONTAINER(field.entry))
		return set_bytes(in, row, field.data);
	header[1] = (field.entry & JENTRY_TYPEMASK) | JENTRY_HAS_OFF | field.data.length;
	bytes = start_result(in, row, sizeof(header) + field.data.length);
	memcpy(bytes, header, sizeof(header));
	memcpy(bytes + sizeof(header), field.data.data, field.data.length);
	return true;
}

ROW_KERNEL(jsonb_has_field)
{
	Element field;

	return find_field(in, row, &field) && set_integer(in, row, field.data.data != NULL);
}

ROW_KERNEL(jsonb_to_scalar)
{
	Datum scalar = in->args[0].values[row];
	Element element;
	Decimal number;

	if (is_toasted(scalar) || !(load_uint32(bytes_of(scalar).data) & JB_FSCALAR))
		return false;
	element = element_at(bytes_of(scalar).data, 1, 0, 0);
	if (in->variant == AS_BOOLEAN)
		return JBE_ISBOOL(element.entry) && set_integer(in, row, JBE_ISBOOL_TRUE(element.entry));
	return decimal_of(element, &number) && set_number(in, row, number);
}
