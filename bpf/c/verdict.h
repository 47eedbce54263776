// SPDX-License-Identifier: MIT
// Whether a packet is let in, marked or dropped.
#pragma once

#include "deadline.h"

// A lane may hold this many times the room that is left, so that one flood cannot take it all.
enum {
	LANE_GREED = 4
};

static __always_inline bool overflows(const struct arrival *a)
{
	// However small the limit or large the packet, an empty queue takes it.
	if (!a->queue_bytes)
		return false;

	__u32 limit = shared.settings.limit, packets = a->queue_packets + 1;
	__u32 bytes = a->queue_bytes + a->len;
	if (a->features & USE_FAST_LANE && a->lane != FAST_LANE) {
		// Leave room for a sparse packet.
		bytes += SMALL_PACKET;
		packets++;
	}
	if (bytes > limit || packets > shared.settings.limit_packets)
		return true;
	return a->features & FAIR && a->lane_bytes / LANE_GREED > limit - bytes;
}

// A GSO packet has the chances of all its segments.
static __always_inline bool is_picked(const struct arrival *a, __u32 probability)
{
	__u64 chance = (__u64)probability * a->segs;
	if (!(a->features & SPACE_DROPS))
		return chance >= ~0U || bpf_get_prandom_u32() < chance;

	struct lane *lane = &shared.lanes[a->lane];
	chance += lane->credit;
	lane->credit = chance;
	return chance >= ~0U;
}

// Applies the lane's order, or the fallback. Returns whether the packet is dropped.
static __always_inline bool signal_congestion(struct __sk_buff *skb, const struct arrival *a,
                                              bool controlled)
{
	struct counters *count = &shared.counters;
	struct lane *lane = &shared.lanes[a->lane];
	struct order order = shared.orders[a->lane];
	if (rarely(!controlled)) {
		count->fallback += a->segs;
		order.probability = fallback_probability(a);
		order.terms =
		    lane->tenant << TENANT_SHIFT | (order.probability >> 30 ? DROP_ECN : 0);
	}
	// An order made for the lane's last owner does not hold for this one.
	if (!order.probability || (order.terms ^ lane->tenant << TENANT_SHIFT) >> TENANT_SHIFT ||
	    !is_picked(a, order.probability))
		return false;

	bool thin = !a->lane_bytes && (a->light || !(order.terms & EVEN_EMPTY));
	if (thin || a->queue_bytes <= shared.settings.floor) {
		count->spared += a->segs;
		// A spaced drop is put off to the next packet, not lost.
		lane->credit = ~0U;
		return false;
	}

	lane->signals++;
	enum mark mark = NOT_CAPABLE;
	if (a->features & USE_ECN)
		mark = mark_ce(skb, !(order.terms & DROP_ECN));

	if (mark == MARKED)
		count->marked += a->segs;
	else if (!controlled)
		count->dropped_fallback += a->segs;
	else if (mark == CAPABLE)
		count->dropped_overload += a->segs;
	else if (mark == UNWRITABLE)
		count->dropped_unmarkable += a->segs;
	else
		count->dropped_probability += a->segs;
	return mark != MARKED;
}

static __always_inline bool is_dropped(struct __sk_buff *skb, const struct arrival *a,
                                       bool controlled)
{
	if (rarely(overflows(a))) {
		shared.counters.dropped_overflow += a->segs;
		shared.lanes[a->lane].signals++;
		return true;
	}
	return a->lane != FAST_LANE && signal_congestion(skb, a, controlled);
}
