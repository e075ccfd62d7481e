/*
 * invariants.h
 *	  What a build with assertions checks of rows and vectors.  In any other it is no code.
 */
#ifndef CPSELECT_INVARIANTS_H
#define CPSELECT_INVARIANTS_H

#include "expr/vector.h"

#ifdef USE_ASSERT_CHECKING

extern void assert_rows(Rows rows);
extern void assert_rows_among(Rows some, Rows all);

/* That the vector has values for these rows, as vector.h describes them. */
extern void assert_vector(const Vector *vector, Rows rows);

/*
 * Gives every other row, and each of these that is NULL, a value that fails assert_vector().
 * To follow it as a pointer is a fault, and as a number it spoils any result.
 */
extern void poison_all_but(Vector *vector, Rows rows);

#else

#define assert_rows(rows) ((void) 0)
#define assert_rows_among(some, all) ((void) 0)
#define assert_vector(vector, rows) ((void) 0)
#define poison_all_but(vector, rows) ((void) 0)

#endif

#endif
