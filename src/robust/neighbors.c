/*
 * neighbors.c
 *	  Predicting from the k nearest rows, once the k-th distance is known.
 */
#include "robust/neighbors.h"

#include <float.h>
#include <math.h>

/* Shares such as thirds do not add up exactly.  Votes this close are a tie. */
#define TIED_VOTES 1e-12

double
euclidean_distance(const double *a, const double *b, size_t size)
{
	double sum = 0;

	for (size_t i = 0; i < size; i++)
		sum += (a[i] - b[i]) * (a[i] - b[i]);
	if (sum >= DBL_MIN && sum <= DBL_MAX)
		return sqrt(sum);
	sum = 0;
	for (size_t i = 0; i < size; i++)
		sum = hypot(sum, a[i] - b[i]);
	return sum;
}

void
weigh_neighbors(Neighbor *neighbors, size_t count, uint64_t k, bool by_distance)
{
	double nearest = INFINITY;
	double radius = 0;
	uint64_t inside = 0;

	for (size_t i = 0; i < count; i++)
	{
		nearest = fmin(nearest, neighbors[i].distance);
		radius = fmax(radius, neighbors[i].distance);
	}
	for (size_t i = 0; i < count; i++)
		inside += neighbors[i].distance < radius;
	k = k < count ? k : count;
	for (Neighbor *neighbor = neighbors; neighbor < neighbors + count; neighbor++)
	{
		neighbor->weight =
			neighbor->distance < radius ? 1 : (double) (k - inside) / (double) (count - inside);

		/* Relative to the nearest, so that 1 / distance cannot overflow. */
		if (by_distance && neighbor->distance > nearest)
			neighbor->weight *= nearest / neighbor->distance;
	}
}

/* As an offset from the first, which keeps equal targets exact, and halved against overflow. */
double
mean_target(const Neighbor *neighbors, size_t count)
{
	double total = 0;
	double mean = 0;

	for (size_t i = 0; i < count; i++)
		total += neighbors[i].weight;
	for (size_t i = 0; i < count; i++)
		mean += neighbors[i].weight / total *
				(key_to_double(neighbors[i].payload) / 2 - key_to_double(neighbors[0].payload) / 2);
	return 2 * (key_to_double(neighbors[0].payload) / 2 + mean);
}

Key
winning_label(const Neighbor *neighbors, size_t count,
			  bool (*same)(Key a, Key b, const void *argument), const void *argument)
{
	Key winner = neighbors[0].payload;
	double most = 0;

	for (size_t first = 0, next = 0; first < count; first = next)
	{
		double votes = 0;

		for (; next < count &&
			   (next == first || same(neighbors[first].payload, neighbors[next].payload, argument));
			 next++)
			votes += neighbors[next].weight;
		if (votes > most * (1 + TIED_VOTES))
		{
			most = votes;
			winner = neighbors[first].payload;
		}
	}
	return winner;
}
