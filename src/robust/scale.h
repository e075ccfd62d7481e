/*
 * scale.h
 *	  The scale of a fit's residuals, by which outliers are told.
 */
#ifndef CPSELECT_SCALE_H
#define CPSELECT_SCALE_H

#include "robust/pool.h"

/* The fit was last judged on this stage.  Returns false on a fault of the rows. */
extern bool estimate_scale(const Stage *stage, const Candidate *best, double *scale);

#endif
