/*
 * linear.c
 *	  The linear algebra of a robust fit.  The columns have been standardized.
 */
#include "robust/linear.h"

#include <math.h>

/* A direction this much shorter than its vector is rounding error, as in R's lm. */
#define RANK_TOLERANCE 1e-7

/* Enough to find the few rows in which a rare dummy variable is set. */
#define MAX_ROW_DRAWS 4000

/* Reads 1 and the predictors, and returns the response. */
static double
read_row(const Table *table, size_t row, double *x)
{
	x[0] = 1;
	for (size_t j = 0; j < table->npredictors; j++)
		x[j + 1] = table_column(table, j)[row];
	return table_column(table, table->npredictors)[row];
}

static double
dot(const double *a, const double *b, size_t size)
{
	double sum = 0;

	for (size_t j = 0; j < size; j++)
		sum += a[j] * b[j];
	return sum;
}

/* QR by Givens rotations.  Rows are scaled to length 1, so that an outlier cannot hide the others.
 */
void
find_dependent(const SelectEnv *env, const Table *table, bool *dependent)
{
	double triangle[MAX_PARAMETERS][MAX_PARAMETERS] = {{0}};
	size_t size = table->npredictors + 1;
	size_t rank = 0;

	for (size_t row = 0; row < table->count && rank < size; row++)
	{
		double x[MAX_PARAMETERS];
		double length;

		env->check_cancel();
		read_row(table, row, x);
		length = sqrt(dot(x, x, size));
		for (size_t j = 0; j < size; j++)
			x[j] /= length;
		for (size_t j = 0; j < size; j++)
		{
			double *pivot = triangle[j];
			double radius = sqrt(pivot[j] * pivot[j] + x[j] * x[j]);
			double cosine = pivot[j] / radius;
			double sine = x[j] / radius;

			if (pivot[j] == 0 && radius <= RANK_TOLERANCE)
				continue;
			rank += pivot[j] == 0;
			for (size_t k = j; k < size; k++)
			{
				double above = pivot[k];

				pivot[k] = cosine * above + sine * x[k];
				x[k] = cosine * x[k] - sine * above;
			}
		}
	}
	for (size_t j = 1; j < size; j++)
		dependent[j - 1] = triangle[j][j] == 0;
}

/*
 * Cholesky's factorization, passing over a column that the earlier ones explain.
 * The right side is made of residuals, not of responses, so each call is also a
 * step of iterative refinement, which wins back what forming X'X loses.
 */
void
correct_fit(const double *moments, size_t npredictors, double *fit)
{
	size_t order = MOMENT_ORDER(npredictors);
	size_t size = order - 1;
	double factor[MAX_PARAMETERS + 1][MAX_PARAMETERS];
	double *step = factor[size]; /* the right side, solved forward along with the rest */

	for (size_t j = 0; j < size; j++)
	{
		double pivot = moments[j * order + j] - dot(factor[j], factor[j], j);
		bool usable = pivot > RANK_TOLERANCE * RANK_TOLERANCE * moments[j * order + j];

		factor[j][j] = usable ? sqrt(pivot) : 0;
		for (size_t i = j + 1; i < order; i++)
			factor[i][j] =
				usable ? (moments[i * order + j] - dot(factor[i], factor[j], j)) / factor[j][j] : 0;
	}
	for (size_t j = size; j-- > 0;)
	{
		for (size_t i = j + 1; i < size; i++)
			step[j] -= factor[i][j] * step[i];
		step[j] = factor[j][j] > 0 ? step[j] / factor[j][j] : 0;
	}
	for (size_t j = 0; j < size; j++)
		fit[j] += step[j];
}

/*
 * Gram-Schmidt on the rows.  Each row that points in a new direction moves the
 * fit along it, which leaves the earlier rows fitted.  Others are passed over,
 * so dummy variables never make a start singular.
 */
void
elemental_fit(const Table *table, uint64_t *seed, double *fit)
{
	double basis[MAX_PARAMETERS][MAX_PARAMETERS];
	size_t size = table->npredictors + 1;
	size_t rank = 0;

	memset(fit, 0, size * sizeof(double));
	for (size_t draws = min_u64(8 * table->count, MAX_ROW_DRAWS); rank < size && draws > 0; draws--)
	{
		double *direction = basis[rank];
		double y = read_row(table, scramble((*seed)++) % table->count, direction);
		double residual = y - dot(direction, fit, size);
		double whole = sqrt(dot(direction, direction, size));
		double length;

		for (size_t i = 0; i < rank; i++)
		{
			double along = dot(direction, basis[i], size);

			for (size_t j = 0; j < size; j++)
				direction[j] -= along * basis[i][j];
		}
		length = sqrt(dot(direction, direction, size));
		if (length <= RANK_TOLERANCE * whole)
			continue;
		for (size_t j = 0; j < size; j++)
		{
			direction[j] /= length;
			fit[j] += direction[j] * residual / length;
		}
		rank++;
	}
}

/*
 * With least-squares residuals e, the minimax residuals have the same signs and
 * all the size sum(e^2) / sum(|e|).  A second correction takes the fit there.
 */
void
minimax_fit(const Table *table, const size_t *rows, double *fit)
{
	size_t order = MOMENT_ORDER(table->npredictors);
	size_t size = order - 1;
	double z[MAX_PARAMETERS + 1][MAX_PARAMETERS + 1];
	double moments[MAX_MOMENTS];
	double *right_side = moments + size * order;
	double squares = 0;
	double sizes = 0;

	memset(fit, 0, size * sizeof(double));
	memset(moments, 0, order * order * sizeof(double));
	for (size_t i = 0; i < order; i++)
	{
		z[i][size] = read_row(table, rows[i], z[i]);
		for (size_t a = 0; a < order; a++)
			for (size_t b = 0; b <= a; b++)
				moments[a * order + b] += z[i][a] * z[i][b];
	}
	correct_fit(moments, table->npredictors, fit);

	for (size_t i = 0; i < order; i++)
	{
		z[i][size] -= dot(z[i], fit, size);
		squares += z[i][size] * z[i][size];
		sizes += fabs(z[i][size]);
	}
	memset(right_side, 0, size * sizeof(double));
	for (size_t i = 0; i < order && sizes > 0; i++)
		for (size_t j = 0; j < size; j++)
			right_side[j] += z[i][j] * (z[i][size] - copysign(squares / sizes, z[i][size]));
	correct_fit(moments, table->npredictors, fit);
}
