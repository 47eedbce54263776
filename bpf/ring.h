// SPDX-License-Identifier: MIT
// Circular lists through the tables. Nothing tells the program when a packet leaves, so each
// arrival looks at the first one or two entries of a ring, and takes out or passes over each.
#pragma once

#include "arrival.h"

enum ring_of {
	COMPETITORS,
	HOLDING_LANES,
	MODELLED_LANES,
	MODELLED_POOLS,
};

stage __u16 *link_of(enum ring_of kind, __u32 index)
{
	switch (kind) {
	case COMPETITORS:
		return &flow_at(index)->next;
	case HOLDING_LANES:
		return &lane_at(index)->next;
	case MODELLED_LANES:
		return &lane_at(index)->member.next;
	default:
		return &pool_at(index)->member.next;
	}
}

stage __u32 first_in(const struct ring *r, enum ring_of kind)
{
	return *link_of(kind, r->last);
}

stage void append(struct ring *r, enum ring_of kind, __u32 index)
{
	__u16 *last = link_of(kind, r->count++ ? r->last : index);
	*link_of(kind, index) = *last;
	*last = index;
	r->last = index;
}

stage void take_out_first(struct ring *r, enum ring_of kind)
{
	__u16 *last = link_of(kind, r->last);
	*last = *link_of(kind, *last);
	r->count--;
}
