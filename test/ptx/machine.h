/*
 * machine.h
 *	  Running a kernel.
 */
#ifndef PTX_MACHINE_H
#define PTX_MACHINE_H

#include "program.h"

/* Stretches of host address space: a device's allocations, or pinned memory. */
struct Regions
{
	std::map<uintptr_t, size_t> sizes; /* by start */

	bool contain(uintptr_t address, size_t size) const
	{
		auto after = sizes.upper_bound(address);

		if (after == sizes.begin())
			return false;
		--after;
		return size <= after->second && address - after->first <= after->second - size;
	}

	size_t total() const
	{
		size_t sum = 0;

		for (const auto &region : sizes)
			sum += region.second;
		return sum;
	}
};

struct Launch
{
	const Kernel *kernel;
	unsigned blocks;
	unsigned threads;
	std::vector<char> parameters;
	unsigned resident_blocks = 1; /* so many run at once */
	uint64_t seed = 0;			  /* of the order of blocks and warps */
	bool find_races = true;
};

/* Returns the bytes of device memory that the kernel read. */
uint64_t run_kernel(const Launch &launch, const Regions &memory);

#endif
