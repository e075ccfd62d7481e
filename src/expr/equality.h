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

/* By the kernel of an = or else of a <>, which may be NULL. */
static inline Equality
equality_by(const Kernel *kernel, bool is_equals)
{
	static KernelFunction *const kernels[] = {compare_integers, compare_texts, compare_uuids,
											  compare_floats, compare_numerics};
	int variant = is_equals ? WHEN_EQUAL : WHEN_LESS | WHEN_GREATER;
	Equality equality = 0;

	while (equality < EQUAL_BY_CALL &&
		   (kernel == NULL || kernel->variant != variant || kernel->run != kernels[equality]))
		equality++;
	return equality;
}

static inline Equality
equality_of(Oid equals, Oid collation)
{
	return equality_by(find_kernel(get_opcode(equals), collation), true);
}

/* Has the compiler make one loop for each kind. */
#define FOR_EQUALITY(equality, function, ...)                                                      \
	switch (equality)                                                                              \
	{                                                                                              \
		case EQUAL_WORDS:                                                                          \
			function(EQUAL_WORDS, __VA_ARGS__);                                                    \
			break;                                                                                 \
		case EQUAL_TEXTS:                                                                          \
			function(EQUAL_TEXTS, __VA_ARGS__);                                                    \
			break;                                                                                 \
		case EQUAL_UUIDS:                                                                          \
			function(EQUAL_UUIDS, __VA_ARGS__);                                                    \
			break;                                                                                 \
		default:                                                                                   \
			function(equality, __VA_ARGS__);                                                       \
	}

#endif
