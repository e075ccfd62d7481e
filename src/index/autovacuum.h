/*
 * autovacuum.h
 *	  Makes autovacuum come often enough to keep a column index fresh.
 */
#ifndef CPSELECT_AUTOVACUUM_H
#define CPSELECT_AUTOVACUUM_H

#include "utils/rel.h"

/* The amoptions of the access method. */
extern bytea *column_index_options(Datum options, bool validate);

extern bool may_tune_autovacuum(Relation index);

/*
 * Sets those of the table's autovacuum options that its owner has left alone, with a notice.
 * It never waits for a lock.  Returns false if that is still to be done.
 */
extern bool tune_autovacuum(Relation heap, Relation index);

#endif
