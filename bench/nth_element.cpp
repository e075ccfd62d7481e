/*
 * nth_element.cpp
 *	  The C++ library's selection, as a peer.
 */
#include <algorithm>
#include <cstddef>

extern "C" double
nth_element(double *values, size_t count, size_t index)
{
	std::nth_element(values, values + index, values + count);
	return values[index];
}
