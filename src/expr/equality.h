/*
 * equality.h
 *	  Which equality operators come down to comparing bits.
 */
#ifndef CPSELECT_EQUALITY_H
#define CPSELECT_EQUALITY_H

#include "utils/lsyscache.h"

#include "expr/kernels/kernel_table.h"

typedef enum Equality
{
	/* For these, equal values are the same bytes. */
	EQUAL_WORDS,
	EQUAL_TEXTS,
	EQUAL_UUIDS,

	EQUAL_FLOATS,
	EQUAL_NUMERICS,
	EQUAL_BY_CALL
} Equality;

static inline Equality
equality_of(Oid equals, Oid collation)
{
	static KernelFunction *const kernels[] = {compare_integers, compare_texts, compare_uuids,
											  compare_floats, compare_numerics};
	const Kernel *kernel = find_kernel(get_opcode(equals), collation);
	Equality equality = 0;

	while (equality < EQUAL_BY_CALL &&
		   (kernel == NULL || kernel->variant != WHEN_EQUAL || kernel->run != kernels[equality]))
		equality++;
	return equality;
}

#endif
