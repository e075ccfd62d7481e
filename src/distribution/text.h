/*
 * text.h
 *	  The text of a distribution: {-3:2,0,1.5:7} has -3 twice, 0 once and 1.5 seven times.
 */
#ifndef CPSELECT_DISTRIBUTION_TEXT_H
#define CPSELECT_DISTRIBUTION_TEXT_H

#include "distribution/format.h"

extern char *distribution_to_text(const Distribution *distribution);

/* The values may come in any order, and more than once.  Returns NULL after a soft error. */
extern Distribution *distribution_from_text(char *text, Node *error_context);

#endif
