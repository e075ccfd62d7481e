/*
 * coordinates.h
 *	  Reading the float8[] arguments of regression and nearest neighbors.
 */
#ifndef CPSELECT_COORDINATES_H
#define CPSELECT_COORDINATES_H

typedef struct Coordinates
{
	const double *values; /* NULL if the array holds a NULL */
	int size;
} Coordinates;

/* `name` is the argument's, for errors.  An expected size of 0 accepts any. */
extern Coordinates read_coordinates(Datum array, int expected_size, const char *name);

extern void check_finite(const double *values, int count, const char *name);

#endif
