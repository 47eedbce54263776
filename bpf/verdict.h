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
	// The wait past which an L4S packet is marked, in stamps (1 ms, as in RFC 9332).
	L4S_STEP = 15625,
};

// Returns whether the packet is to be signalled. A merged one has the chances of all its segments.
//
// A spaced signal is due when the lane's chances add up to one. It then waits until the link's have
// nearly done so too, so that flows back off in turn and a short queue covers for each. It also
// waits a little for a large packet: in a tunnel, the small ones are not those of the bulk flows.
stage bool pick(const struct arrival *a, struct lane *lane, __u32 probability)
{
	__u64 chance = (__u64)probability * a->segments;
	if (!(a->features & SPACE_SIGNALS))
		return chance >= ~0U || bpf_get_prandom_u32() < chance;

	__u32 credit = min((chance + 15) >> CREDIT_SHIFT, ONE_SIGNAL);
	__u32 due = a->len <= SMALL_PACKET ? ONE_SIGNAL / 4 * 7 : ONE_SIGNAL;
	lane->credit = min(lane->credit + credit, due + ONE_SIGNAL);
	link_credit = min(link_credit + credit + credit / 4, 2 * ONE_SIGNAL);
	return lane->credit >= due && link_credit >= ONE_SIGNAL;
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

// The lane's probability, at the wait that is foreseen.
stage __u32 on_ramp(const struct arrival *a, const struct lane_config *d)
{
	if (a->wait < d->from)
		return 0;
	if (!rarely(d->slope))
		return d->probability;
	__u64 part = (__u64)(a->wait - d->from) * d->slope >> 16;
	return d->probability * min(part, 1 << 16) >> 16;
}

// Applies the lane's decision, or the fallback. Returns whether the packet is dropped.
stage bool apply_decision(struct __sk_buff *skb, struct build build, struct arrival *a)
{
	struct lane *lane = lane_at(a->lane);
	const struct lane_config *d = lane_config_at(a->lane);
	__u32 probability = on_ramp(a, d), terms = d->terms;
	if (rarely(!a->controlled)) {
		probability = fallback_probability(build, a);
		terms = lane->generation << GENERATION_SHIFT | (probability >> 30 ? DROP_ECN : 0);
	}
	// A decision made for the lane's last owner does not hold for this one.
	if (!probability || (terms ^ lane->generation << GENERATION_SHIFT) >> GENERATION_SHIFT ||
	    !pick(a, lane, probability))
		return false;

	end_stage();
	if (is_spared(build, a, terms)) {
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
	return signal(skb, a, terms);
}

// A scalable sender (RFC 9331) wants many marks, and early. It is marked once two frames wait in
// its pool, if half of that backlog or two frames are its own: marks for a queue that others make
// would cost it its share. The controller does not count these marks, and deals with a flow that
// ignores them as with any other.
stage void mark_by_step(struct __sk_buff *skb, struct arrival *a)
{
	// A modelled backlog has parts of frames, so one and a half count as two. The frame on the
	// wire is in no backlog, but adds to the wait.
	__u32 frame = config.shape.frame, two_frames = frame + frame / 2;
	if (!(a->features & MARK_L4S) || a->marked || a->pool_bytes < two_frames ||
	    a->wait + time_to_send(&config.tick.drain, frame) < L4S_STEP)
		return;
	end_stage();
	if (a->lane_bytes < two_frames && 2 * a->lane_bytes + frame / 2 < a->pool_bytes)
		return;
	a->marked = mark_ce(skb, true) == MARKED;
	state.counters.marked += a->marked * a->segments;
}

// Returns whether the packet is dropped.
stage bool judge(struct __sk_buff *skb, struct build build, struct arrival *a)
{
	a->wait = foresee_wait(build, a);
	end_stage();
	if (rarely(a->refused || (a->lane != FAST_LANE && overflow(build, a)))) {
		state.counters.dropped_overflow += a->segments;
		lane_at(a->lane)->signals++;
		lane_at(a->lane)->overflows++;
		return true;
	}
	end_stage();
	return a->lane != FAST_LANE && apply_decision(skb, build, a);
}
