/*
 * scale.c
 *	  The scale of a fit's residuals, by which outliers are told.
 */
#include "robust/scale.h"

#include <math.h>

/* Rows within so many scales are the inliers.  Cut there, a normal has this standard deviation. */
#define INLIER_CUTOFF 2.5
#define TRUNCATED_DEVIATION 0.9546

/* The z within which a share of a standard normal lies. */
static double
normal_radius(double share)
{
	double low = 0;
	double high = 8;

	for (int i = 0; i < 50; i++)
		*(erf((low + high) / 2 / M_SQRT2) < share ? &low : &high) = (low + high) / 2;
	return high;
}

/*
 * A search picks the h rows that p parameters suit best, so their residuals are too
 * small, and the others too large.  The effect grows with the share of the h that the
 * parameters use up, and with the share of rows that there is to choose from.  With
 * few parameters it also varies much between samples, which the second term covers.
 * The weights are from bench/calibrate_scale.py.
 */
static double
small_sample_factor(const Stage *stage)
{
	static const double weights[][2] = {
		[ESTIMATOR_LMS] = {3.12, 3.65}, [ESTIMATOR_LTS] = {3.74, 1.33}};
	const double *weight = weights[stage->estimator];
	double parameters = (double) stage->rows->npredictors + 1;
	double covered = (double) stage->covered;
	double used = log(covered / (covered - parameters));
	double trimmed = 1 - covered / (double) stage->rows->count;

	return exp(weight[0] * sqrt(trimmed) * used + weight[1] * sqrt(trimmed * used / parameters));
}

/*
 * The h-th residual gives a first scale.  Outliers inflate it, so the rows that it
 * calls inliers give the one that is returned.
 */
bool
estimate_scale(const Stage *stage, const Candidate *best, double *scale)
{
	Rows *rows = stage->rows;
	size_t order = MOMENT_ORDER(rows->npredictors);
	double parameters = (double) order - 1;
	double share = ((double) stage->covered - 0.5) / (double) rows->count;
	double moments[MAX_MOMENTS];
	double first = sqrt(best->threshold) / normal_radius(share) * small_sample_factor(stage);

	if (!rows->moments(rows, best->fit, key_from_double(pow(INLIER_CUTOFF * first, 2)), moments))
		return false;
	*scale =
		moments[0] > parameters
			? sqrt(moments[order * order - 1] / (moments[0] - parameters)) / TRUNCATED_DEVIATION
			: first;
	return true;
}
