/*
 * wanted_values.c
 *	  Lets the outer side's scan ask which texts or uuids the inner side has.
 */
#include "postgres.h"

#include "utils/uuid.h"

#include "join/wanted_values.h"

typedef struct WantedValues
{
	WantedWords base;
	KeyNumbers *keys;
} WantedValues;

static void
find_wanted(const WantedWords *words, Datum *values, int count, uint64 *found)
{
	KeyNumbers *keys = ((const WantedValues *) words)->keys;
	bool nulls[BATCH_ROWS] = {0};
	Vector vector = {.values = values,
					 .nulls = nulls,
					 .length = keys->outer.equality == EQUAL_UUIDS ? UUID_LEN : -1};

	if (keys->count == 0)
		memset(found, 0, count * sizeof(uint64));
	else
		key_numbers_find(keys, &vector, row_range(0, count), NULL, found);
}

const WantedWords *
wanted_values_create(KeyNumbers *keys)
{
	WantedValues *wanted;

	if (keys->outer.equality != EQUAL_TEXTS && keys->outer.equality != EQUAL_UUIDS)
		return NULL;
	wanted = palloc(sizeof(WantedValues));
	*wanted = (WantedValues){{.find = find_wanted}, keys};
	return &wanted->base;
}
