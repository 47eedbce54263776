// SPDX-License-Identifier: MIT
// Whether a packet is let in, marked or dropped.
#pragma once

#include "deadline.h"
#include "ecn.h"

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

// The chances that have added up towards the next spaced drop, on the whole link.
__u32 link_credit;

enum {
	CREDIT_SHIFT = 4, // from a probability to a credit
	ONE_DROP = 1 << (32 - CREDIT_SHIFT),
};

// A GSO packet has the chances of all its segments.
//
// A spaced drop is due when the lane's chances add up to one. It then waits until the link's have
// nearly done so too, so that flows back off in turn and a short queue covers for each.
static __always_inline bool is_picked(const struct arrival *a, __u32 probability)
{
	__u64 chance = (__u64)probability * a->segs;
	if (!(a->features & SPACE_DROPS))
		return chance >= ~0U || bpf_get_prandom_u32() < chance;

	struct lane *lane = &shared.lanes[a->lane];
	__u32 credit = min((chance + 15) >> CREDIT_SHIFT, ONE_DROP);
	lane->credit = min(lane->credit + credit, 2 * ONE_DROP);
	link_credit = min(link_credit + credit + credit / 4, 2 * ONE_DROP);
	return lane->credit >= ONE_DROP && link_credit >= ONE_DROP;
}

static __always_inline void spend_credit(struct lane *lane)
{
	lane->credit -= min(lane->credit, ONE_DROP);
	link_credit = 0;
}

// Applies the lane's order, or the fallback. Returns whether the packet is dropped.
static __always_inline bool signal_congestion(struct __sk_buff *skb, const struct arrival *a)
{
	struct counters *count = &shared.counters;
	struct lane *lane = &shared.lanes[a->lane];
	struct order order = shared.orders[a->lane];
	if (rarely(!a->controlled)) {
		order.probability = fallback_probability(a);
		order.terms =
		    lane->tenant << TENANT_SHIFT | (order.probability >> 30 ? DROP_ECN : 0);
	}
	// An order made for the lane's last owner does not hold for this one.
	if (!order.probability || (order.terms ^ lane->tenant << TENANT_SHIFT) >> TENANT_SHIFT ||
	    !is_picked(a, order.probability))
		return false;

	end_stage();
	// A flow that keeps to its share, or has nothing waiting, is not the cause of the queue.
	bool thin = a->light || a->len <= SMALL_PACKET
	                ? a->lane_bytes < shared.settings.frame
	                : !a->lane_bytes && !(order.terms & EVEN_EMPTY);
	if (thin || a->queue_bytes <= shared.settings.floor) {
		count->spared += a->segs;
		// A spaced drop is put off, but not past the end of the queue that earned it.
		if (!a->queue_bytes)
			lane->credit = 0;
		return false;
	}

	spend_credit(lane);
	lane->signals++;
	enum mark mark = NOT_CAPABLE;
	if (a->features & USE_ECN)
		mark = mark_ce(skb, !(order.terms & DROP_ECN));

	if (mark == MARKED)
		count->marked += a->segs;
	else if (!a->controlled)
		count->dropped_fallback += a->segs;
	else if (mark == CAPABLE)
		count->dropped_overload += a->segs;
	else if (mark == UNWRITABLE)
		count->dropped_unmarkable += a->segs;
	else
		count->dropped_probability += a->segs;
	return mark != MARKED;
}

static __always_inline bool is_dropped(struct __sk_buff *skb, const struct arrival *a)
{
	if (rarely(overflows(a))) {
		shared.counters.dropped_overflow += a->segs;
		shared.lanes[a->lane].signals++;
		return true;
	}
	end_stage();
	return a->lane != FAST_LANE && signal_congestion(skb, a);
}
