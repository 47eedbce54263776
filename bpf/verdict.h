// SPDX-License-Identifier: MIT
// Whether a packet is let in, marked or dropped.
#pragma once

#include "limit.h"
#include "tos.h"

// The chances that have added up towards the next spaced signal, on the whole link.
__u32 link_credit;

enum {
	CREDIT_SHIFT = 4, // from a probability to a credit
	ONE_SIGNAL = 1 << (32 - CREDIT_SHIFT),
};

// Returns whether the packet is to be signalled. A merged one has the chances of all its segments.
//
// A spaced signal is due when the lane's chances add up to one. It then waits until the link's have
// nearly done so too, so that flows back off in turn and a short queue covers for each.
stage bool pick(const struct arrival *a, struct lane *lane, __u32 probability)
{
	__u64 chance = (__u64)probability * a->segments;
	if (!(a->features & SPACE_SIGNALS))
		return chance >= ~0U || bpf_get_prandom_u32() < chance;

	__u32 credit = min((chance + 15) >> CREDIT_SHIFT, ONE_SIGNAL);
	lane->credit = min(lane->credit + credit, 2 * ONE_SIGNAL);
	link_credit = min(link_credit + credit + credit / 4, 2 * ONE_SIGNAL);
	return lane->credit >= ONE_SIGNAL && link_credit >= ONE_SIGNAL;
}

// A flow that keeps under its share, or has next to nothing waiting, is not the cause of the queue.
// Nor is any flow when a signal would leave the link or its cap idle.
stage bool is_spared(struct build build, const struct arrival *a, __u32 terms)
{
	bool capped = build.policy && pool_config_of(build, a)->flags & CAPPED;
	__u32 backlog = capped ? a->pool_bytes : link_bytes(build, a);
	if (backlog <= (capped ? config.shape.frame : config.shape.floor))
		return true;
	// The share may be less than it seems, so a light flow's own backlog is not spared for
	// ever.
	if (is_harmless(a) || (a->light && time_at_share(build, a, a->lane_bytes) <= SHARE_BURST))
		return true;
	if (terms & EVEN_EMPTY || a->pool_bytes / CROWDED_TARGETS > config.shape.target)
		return false;
	return a->len <= SMALL_PACKET ? a->lane_bytes < config.shape.frame : !a->lane_bytes;
}

// Marks the packet if it may be, and returns whether it is dropped instead.
stage bool signal(struct __sk_buff *skb, struct arrival *a, __u32 terms)
{
	struct counters *count = &state.counters;
	enum mark mark = NOT_CAPABLE;
	if (a->features & USE_ECN)
		mark = mark_ce(skb, !(terms & DROP_ECN));

	a->marked = mark == MARKED;
	if (mark == MARKED)
		count->marked += a->segments;
	else if (!a->controlled)
		count->dropped_fallback += a->segments;
	else if (mark == CAPABLE)
		count->dropped_overload += a->segments;
	else if (mark == UNWRITABLE)
		count->dropped_unmarkable += a->segments;
	else
		count->dropped_probability += a->segments;
	return mark != MARKED;
}

// Applies the lane's decision, or the fallback. Returns whether the packet is dropped.
stage bool apply_decision(struct __sk_buff *skb, struct build build, struct arrival *a)
{
	struct lane *lane = lane_at(a->lane);
	struct lane_config d = *lane_config_at(a->lane);
	if (rarely(!a->controlled)) {
		d.probability = fallback_probability(build, a);
		d.terms =
		    lane->generation << GENERATION_SHIFT | (d.probability >> 30 ? DROP_ECN : 0);
	}
	// A decision made for the lane's last owner does not hold for this one.
	if (!d.probability ||
	    (d.terms ^ lane->generation << GENERATION_SHIFT) >> GENERATION_SHIFT ||
	    !pick(a, lane, d.probability))
		return false;

	end_stage();
	if (is_spared(build, a, d.terms)) {
		state.counters.spared += a->segments;
		// A spaced signal is put off, but not past the end of the queue that earned it.
		if (!a->queue_bytes)
			lane->credit = 0;
		return false;
	}
	lane->credit -= min(lane->credit, ONE_SIGNAL);
	link_credit = 0;
	lane->signals++;
	end_stage();
	return signal(skb, a, d.terms);
}

// Returns whether the packet is dropped.
stage bool judge(struct __sk_buff *skb, struct build build, struct arrival *a)
{
	if (rarely(a->refused || (a->lane != FAST_LANE && overflow(build, a)))) {
		state.counters.dropped_overflow += a->segments;
		lane_at(a->lane)->signals++;
		lane_at(a->lane)->overflows++;
		return true;
	}
	end_stage();
	return a->lane != FAST_LANE && apply_decision(skb, build, a);
}
