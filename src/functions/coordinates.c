/*
 * coordinates.c
 *	  Reading the float8[] arguments of regression and nearest neighbors.
 */
#include "postgres.h"

#include <math.h>

#include "utils/array.h"

#include "functions/coordinates.h"

Coordinates
read_coordinates(Datum datum, int expected_size, const char *name)
{
	ArrayType *array = DatumGetArrayTypeP(datum);

	if (ARR_NDIM(array) != 1)
		ereport(ERROR, (errcode(ERRCODE_ARRAY_SUBSCRIPT_ERROR),
						errmsg("%s must be an array of one dimension, and not empty", name)));
	if (expected_size != 0 && ARR_DIMS(array)[0] != expected_size)
		ereport(ERROR, (errcode(ERRCODE_ARRAY_SUBSCRIPT_ERROR), errmsg("arrays differ in length"),
						errdetail("Expected %d elements in %s, but found %d.", expected_size, name,
								  ARR_DIMS(array)[0])));
	return (Coordinates){ARR_HASNULL(array) && array_contains_nulls(array)
							 ? NULL
							 : (const double *) ARR_DATA_PTR(array),
						 ARR_DIMS(array)[0]};
}

void
check_finite(const double *values, int count, const char *name)
{
	for (int i = 0; i < count; i++)
		if (!isfinite(values[i]))
			ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
							errmsg("%s must not be NaN or infinite", name),
							errhint("Leave such rows out with FILTER, or make the values NULL.")));
}
