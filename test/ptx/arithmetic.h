/*
 * arithmetic.h
 *	  Registers, and the instructions that compute within one lane.
 */
#ifndef PTX_ARITHMETIC_H
#define PTX_ARITHMETIC_H

#include <array>

#include "program.h"

/* One register of a warp.  Bits above the width of a value mean nothing. */
using Lanes = std::array<uint64_t, WARP_SIZE>;

// NOLINTBEGIN(bugprone-macro-parentheses): it declares `lane`
#define for_each_lane(lane, mask)                                                                  \
	for (uint32_t rest_ = (mask), lane; rest_ != 0 && (lane = __builtin_ctz(rest_), true);         \
		 rest_ &= rest_ - 1)
// NOLINTEND(bugprone-macro-parentheses)

inline uint64_t
extend(uint64_t value, Type type)
{
	unsigned unused = 64 - type.bits;

	return type.kind == 's' ? (uint64_t) ((int64_t) (value << unused) >> unused)
							: value << unused >> unused;
}

uint64_t add_as(Type type, uint64_t a, uint64_t b);
void compute(const Instruction &instruction, Lanes *registers, uint32_t active);

#endif
