/*
 * methods.c
 *	  The paper's ways to a median, built on the product's passes.
 *
 * Each minimizes f(y) = sum |x - y|, or finds the root of its subgradient, and
 * each evaluation is one pass.  The counts of those passes keep an exact bracket,
 * and all end as the hybrid does, by copying and sorting what is in it.  The
 * hybrid stops after seven steps; the others, once as few keys are left as it
 * typically leaves, so that they compare like for like.
 */
#include "methods.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>
#include <time.h>

#define HYBRID_STEPS 7
#define SURVIVING_SHARE 64
#define MAX_STEPS 400
#define GOLDEN 0.3819660112501051

typedef struct Point
{
	double y;
	double f;
	double slope;
} Point;

typedef struct Trial
{
	Source *source;
	uint64_t rank;
	Key low; /* the median is above this and below high, unless it has been found */
	Key high;
	uint64_t below;
	uint64_t inside;
	bool found;
	double started;
	Outcome outcome;
} Trial;

double
now_ms(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return (double) now.tv_sec * 1e3 + (double) now.tv_nsec / 1e6;
}

static void
run(Trial *trial, Pass *pass)
{
	trial->outcome.passes++;
	if (!trial->source->pass(trial->source, pass))
		abort();
}

static Trial
start(Source *source, Extremes extremes)
{
	return (Trial){source,
				   (source->count + 1) / 2,
				   extremes.least - 1,
				   extremes.greatest + 1,
				   0,
				   source->count,
				   false,
				   now_ms(),
				   {0}};
}

static double
value_of(const Trial *trial, Key key)
{
	return key_value(trial->source->format, key);
}

static void
narrow(Trial *trial, Key cut, uint64_t below, uint64_t equal)
{
	if (trial->found || cut <= trial->low || cut >= trial->high)
		return;
	if (below >= trial->rank)
	{
		trial->high = cut;
		trial->inside = below - trial->below;
	}
	else if (below + equal < trial->rank)
	{
		trial->low = cut;
		trial->inside -= below + equal - trial->below;
		trial->below = below + equal;
	}
	else
	{
		trial->found = true;
		trial->outcome.median = cut;
	}
}

/* The methods that need only the subgradient spare themselves the sums. */
static Point
evaluate(Trial *trial, double y, bool with_objective)
{
	Key cut = key_near(trial->source->format, y);
	uint8_t actions[2] = {with_objective ? INTERVAL_SUM : 0, with_objective ? INTERVAL_SUM : 0};
	uint64_t counts[3] = {0};
	double sums[2] = {0};
	double slope;

	run(trial, &(Pass){1, &cut, actions, 1, 0, counts, sums, 0});
	trial->outcome.steps++;
	narrow(trial, cut, counts[0], counts[1]);
	slope = (double) counts[0] - (double) counts[2];
	return (Point){y, sums[1] - sums[0] + value_of(trial, cut) * slope, slope};
}

static bool
is_narrow(const Trial *trial)
{
	return trial->found || trial->inside <= trial->source->count / SURVIVING_SHARE;
}

static bool
goes_on(const Trial *trial)
{
	return !is_narrow(trial) && trial->outcome.steps < MAX_STEPS;
}

static void
bisect_keys(Trial *trial)
{
	evaluate(trial, value_of(trial, trial->low + (Key) (key_distance(trial->low, trial->high) / 2)),
			 false);
}

/* A method that has stalled, as on ties or by rounding, is helped out in key space. */
static Outcome
copy_and_sort(Trial *trial)
{
	Outcome *outcome = &trial->outcome;
	uint64_t counts[5] = {0};
	double sums[3] = {0};
	uint64_t rank;
	double copied;

	while (!trial->found && trial->inside > trial->source->capacity)
		bisect_keys(trial);
	outcome->step_ms = now_ms() - trial->started;
	if (trial->found)
		return *outcome;
	run(trial, &(Pass){2, (Key[]){trial->low, trial->high}, (uint8_t[]){0, INTERVAL_KEEP, 0}, 1,
					   trial->inside, counts, sums, 0});
	copied = now_ms();
	rank = trial->rank - trial->below;
	if (!trial->source->finish(trial->source, &rank, 1, &outcome->median))
		abort();
	outcome->survivors = trial->inside;
	outcome->copy_ms = copied - trial->started - outcome->step_ms;
	outcome->sort_ms = now_ms() - copied;
	return *outcome;
}

Outcome
by_selector(const SelectEnv *env, Source *source, Extremes extremes)
{
	uint64_t rank = (source->count + 1) / 2;
	SelectStats stats = {0};
	Key median;

	if (!select_ranks(env, source, &rank, 1, &median, &stats))
		abort();
	return (Outcome){.median = median,
					 .steps = stats.cutting_steps,
					 .passes = stats.passes,
					 .survivors = stats.survivors};
}

/* Algorithm 1 as printed: the next point is where the tangents at the two ends meet. */
Outcome
by_cutting_planes(const SelectEnv *env, Source *source, Extremes extremes)
{
	Trial trial = start(source, extremes);
	double count = (double) source->count;
	Point left = evaluate(&trial, value_of(&trial, extremes.least), true);
	Point right = {value_of(&trial, extremes.greatest), 0, count - 1};

	right.f = count * (right.y - left.y) - left.f;
	trial.outcome.steps = 0;
	while (!trial.found && trial.outcome.steps < HYBRID_STEPS)
	{
		Point next = evaluate(&trial,
							  (right.f - left.f + left.y * left.slope - right.y * right.slope) /
								  (left.slope - right.slope),
							  true);

		*(next.slope < 0 ? &left : &right) = next;
	}
	return copy_and_sort(&trial);
}

Outcome
by_bisection(const SelectEnv *env, Source *source, Extremes extremes)
{
	Trial trial = start(source, extremes);

	while (goes_on(&trial))
		evaluate(&trial, (value_of(&trial, trial.low) + value_of(&trial, trial.high)) / 2, false);
	return copy_and_sort(&trial);
}

/* The step from the best point to the vertex of the parabola through three. */
static double
parabola_step(Point best, Point second, Point third)
{
	double r = (best.y - second.y) * (best.f - third.f);
	double q = (best.y - third.y) * (best.f - second.f);

	return ((best.y - second.y) * r - (best.y - third.y) * q) / (2 * (q - r));
}

/* Golden section, and with parabolas, Brent's method: it takes a parabola's step if that is
 * shrinking. */
static Outcome
minimize(Source *source, Extremes extremes, bool parabolas)
{
	Trial trial = start(source, extremes);
	double ends[2] = {value_of(&trial, extremes.least), value_of(&trial, extremes.greatest)};
	Point best = evaluate(&trial, ends[0] + GOLDEN * (ends[1] - ends[0]), true);
	Point second = best;
	Point third = best;
	double step = 0;
	double step_before = 0;

	while (goes_on(&trial) && ends[1] - ends[0] > 4 * DBL_EPSILON * fabs(best.y))
	{
		double leap = parabola_step(best, second, third);
		double farther_end = ends[best.y < (ends[0] + ends[1]) / 2] - best.y;
		bool leaps = parabolas && leap != 0 && fabs(leap) < fabs(step_before) / 2 &&
					 best.y + leap > ends[0] && best.y + leap < ends[1];
		Point next;

		step_before = leaps ? step : farther_end;
		step = leaps ? leap : GOLDEN * farther_end;
		next = evaluate(&trial, best.y + step, true);
		if (next.f <= best.f)
		{
			ends[step < 0] = best.y;
			third = second;
			second = best;
			best = next;
			continue;
		}
		ends[step > 0] = next.y;
		if (next.f <= second.f || second.y == best.y)
		{
			third = second;
			second = next;
		}
		else if (next.f <= third.f || third.y == best.y || third.y == second.y)
			third = next;
	}
	return copy_and_sort(&trial);
}

Outcome
by_golden_section(const SelectEnv *env, Source *source, Extremes extremes)
{
	return minimize(source, extremes, false);
}

Outcome
by_brent_minimum(const SelectEnv *env, Source *source, Extremes extremes)
{
	return minimize(source, extremes, true);
}

/* Inverse quadratic interpolation, or the secant if two of the slopes are the same. */
static double
interpolated_root(Point a, Point b, Point c)
{
	if (a.slope == c.slope || b.slope == c.slope)
		return b.y - b.slope * (b.y - a.y) / (b.slope - a.slope);
	return a.y * b.slope * c.slope / ((a.slope - b.slope) * (a.slope - c.slope)) +
		   b.y * a.slope * c.slope / ((b.slope - a.slope) * (b.slope - c.slope)) +
		   c.y * a.slope * b.slope / ((c.slope - a.slope) * (c.slope - b.slope));
}

/* Brent's root finder: it interpolates while its steps shrink, and else bisects. */
Outcome
by_brent_root(const SelectEnv *env, Source *source, Extremes extremes)
{
	Trial trial = start(source, extremes);
	Point other = {value_of(&trial, extremes.least), 0, 1 - (double) source->count};
	Point best = {value_of(&trial, extremes.greatest), 0, (double) source->count - 1};
	Point previous = other;
	double step = best.y - other.y;
	double step_before = step;

	while (goes_on(&trial))
	{
		double leap = interpolated_root(other, best, previous) - best.y;
		double reach = leap / (other.y - best.y);
		bool leaps = reach > 0 && reach < 0.75 && fabs(leap) < fabs(step_before) / 2;

		step_before = leaps ? step : (other.y - best.y) / 2;
		step = leaps ? leap : step_before;
		previous = best;
		best = evaluate(&trial, best.y + step, false);
		if ((best.slope < 0) != (previous.slope < 0))
			other = previous;
		if (fabs(other.slope) < fabs(best.slope))
		{
			previous = best;
			best = other;
			other = previous;
		}
	}
	return copy_and_sort(&trial);
}
