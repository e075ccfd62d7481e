/*
 * page_feed.h
 *	  Making batches from the pages of a sequential scan.
 */
#ifndef CPSELECT_PAGE_FEED_H
#define CPSELECT_PAGE_FEED_H

#include "expr/batch.h"

typedef struct PageFeed PageFeed;

/*
 * Finds the heap scans whose rows reach `child` unchanged, and returns a feed
 * for each.  From then on such a scan returns one row for each page, which is
 * only a token: page_feed_for knows it by its slot.
 */
extern List *page_feeds_attach(PlanState *child, List *inputs);

extern PageFeed *page_feed_for(List *feeds, const TupleTableSlot *slot);

/* The rows of the scan's current page that pass its filter.  Good until the scan goes on. */
extern Batch *page_feed_read(PageFeed *feed);

extern void page_feeds_rescan(List *feeds);

#endif
