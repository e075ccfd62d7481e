/*
 * vectors.h
 *	  Reading the float8[] arguments of regression and nearest neighbors.
 */
#ifndef CPSELECT_VECTORS_H
#define CPSELECT_VECTORS_H

typedef struct Vector
{
	const double *values; /* NULL if the array holds a NULL */
	int size;
} Vector;

/* `name` is the argument's, for errors.  An expected size of 0 accepts any. */
extern Vector read_vector(Datum array, int expected_size, const char *name);

extern void check_finite(const double *values, int count, const char *name);

#endif
