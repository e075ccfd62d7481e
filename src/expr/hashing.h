/*
 * hashing.h
 *	  Hashes of a vector's values, which are the same for those that an operator takes as equal.
 */
#ifndef CPSELECT_HASHING_H
#define CPSELECT_HASHING_H

#include "fmgr.h"

#include "expr/equality.h"
#include "select/key.h"

typedef struct Hasher
{
	Equality equality;
	Oid collation;
	FmgrInfo function;
	MemoryContext scratch; /* current whenever it is used, and reset after a costly row */
} Hasher;

/* For one operand of a hashable operator.  The two may have different types. */
extern void hasher_init(Hasher *hasher, Oid equals, bool is_left, Oid collation,
						MemoryContext scratch);

/*
 * Sets each row's hash, or mixes the value into it.  For one vector of words without NULLs, that
 * is one to one.
 */
extern void hash_rows(Hasher *hasher, const Vector *vector, Rows rows, bool is_first,
					  uint64 *hashes);

/* The same for equal floats of either width.  -0 must equal 0, and adding 0 makes it so. */
static inline uint64
float_word(const Vector *vector, Datum value)
{
	return key_from_double(
		(vector->length == sizeof(float8) ? DatumGetFloat8(value) : DatumGetFloat4(value)) + 0.0);
}

#endif
