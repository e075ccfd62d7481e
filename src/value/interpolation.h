/*
 * interpolation.h
 *	  Points between two values.
 */
#ifndef CPSELECT_INTERPOLATION_H
#define CPSELECT_INTERPOLATION_H

/* The type of a point between two values: numeric for integers, timestamp for date, and so on. */
extern Oid interpolated_type(Oid type);

/* A value as one of that type. */
extern Datum to_interpolated_type(Oid type, Datum value);

/* As percentile_cont has it, to the bit. */
static inline double
interpolate_doubles(double from, double to, double proportion)
{
	return from + proportion * (to - from);
}

/*
 * These take values of an interpolated type.  The proportion is above 0 and below 1.
 * Only the midpoint is defined for numerics, since no other point need be exact.
 */
extern Datum interpolate(Oid type, Datum from, Datum to, double proportion);
extern Datum midpoint(Oid type, Datum low, Datum high);

#endif
