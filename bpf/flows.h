// SPDX-License-Identifier: MIT
// The table of flows, and whether a flow has a packet waiting. A flow changes lanes only when it
// has none, so it is never reordered.
#pragma once

#include "backlog.h"
#include "packet.h"

enum {
	// Beside 500 busy flows, one new flow in 140 finds them filling its set. With 4, one in 7.
	FLOW_WAYS = 16,
	// The first entry of a set is for packets whose flow finds no other. Real tags are odd.
	NO_TAG = 2,
	// No packet waits for longer, even in a crowd on a slow link (4.3 s).
	LONGEST_WAIT = 1 << 26,
	// A handshake is over within so many bytes, and a shorter gap is within a burst (1 ms).
	HANDSHAKE = 4096,
	LEAST_PAUSE = 1 << 14,
};

// Returns the entry that the arrival names, and ends a stage.
stage struct flow *flow_of(const struct arrival *a)
{
	end_stage();
	return flow_at(a->entry);
}

// Sets a->entry, and returns true if the flow is new. It is then offered the entry that has been
// quiet for longest. The time counts more for a flow of one packet, or with none in a lane, and is
// weighed at random: else more flows than entries, sending in turn, would each be pushed out just
// before they came again.
stage bool find_entry(struct arrival *a, __u64 hash, __u32 tag)
{
	__u32 first = hash & linked(flow_mask) & -FLOW_WAYS;
	const struct flow *set = (struct flow *)linked(flow_table) + first;
	// From the last way down, the order in which they fill.
#pragma unroll
	for (int way = FLOW_WAYS - 1; way > 0; way--) {
		if (set[way].tag == tag) {
			a->entry = first + way;
			return false;
		}
	}

	__u64 best = 0, random = mix(hash, a->now);
#pragma unroll
	for (int way = 1; way < FLOW_WAYS; way++, random >>= 2) {
		const struct flow *f = &set[way];
		__u64 weight = random % 4 + 2 * (f->seen == f->entered) + 2 * !f->queued;
		__u64 quiet = f->tag ? (__u64)(a->stamp - f->seen) << weight : ~0ULL;
		best = max(best, quiet * FLOW_WAYS + way);
		hide(best);
	}
	a->entry = first + best % FLOW_WAYS;
	return true;
}

// Whether the flow's last packet in a bulk lane may still be there. A lane is a FIFO, so it is if
// it lies within the backlog. A model is too rough for that, and goes by what netlink last found.
stage bool may_be_in_lane(struct build build, const struct arrival *a, const struct flow *flow)
{
	__u32 backlog = build.source == MODEL ? unsent_in(flow->lane) : read_lane(a, flow->lane);
	return lane_at(flow->lane)->admitted - flow->end < backlog;
}

// A flow that may have a packet waiting is not forgotten. The newcomer then goes without, and takes
// the common lane of the common pool. So must one with a like tag that finds an entry in that set
// soon after, as it may be the same.
stage void enter_flow(struct build build, struct arrival *a, const struct headers *h, __u32 tag)
{
	struct flow *flow = flow_of(a), *spare = flow_at(a->entry & -FLOW_WAYS);
	__u32 bit = 1 << (tag >> 27);
	if (!a->queue_bytes || a->stamp - spare->seen >= LONGEST_WAIT)
		spare->went_without = 0;
	end_stage();
	if (a->queue_bytes && flow->queued && a->stamp - flow->seen < LONGEST_WAIT &&
	    may_be_in_lane(build, a, flow)) {
		state.latest.held_up++;
		a->entry &= -FLOW_WAYS;
		tag = NO_TAG;
		spare->went_without |= bit;
	}
	flow = flow_of(a);
	__builtin_memset(flow, 0, __builtin_offsetof(struct flow, competes_until));
	flow->entered = flow->seen = flow->sparse_due = flow->share_due = a->stamp;
	*ends_at(a->entry) = h->ends;
	flow->tag = tag;
	flow->follows_spare = spare->went_without & bit;
}

stage void note_seen(const struct arrival *a, struct flow *flow)
{
	if (rarely(!flow->rtt)) {
		__u32 gap = a->stamp - flow->seen;
		flow->rtt = flow->bytes > HANDSHAKE ? 1 : gap * (gap >= LEAST_PAUSE);
	}
	flow->seen = a->stamp;
}

// Under the model a packet also counts as gone after twice the time that it would take if every
// competitor had a turn for each frame ahead of it. That guess keeps the fast lane open to
// small packets. It can be wrong as a crowd starts, so any other flow waits for Go's word.
stage bool is_waiting(struct build build, const struct arrival *a, const struct flow *flow,
                      __u32 busy_pools)
{
	if (!may_be_in_lane(build, a, flow))
		return false;
	bool hurried = a->sparse && a->len <= SMALL_PACKET && a->features & USE_FAST_LANE &&
	               !(build.policy && pool_config_of(build, a)->flags & CAPPED);
	if (build.source != MODEL || (a->controlled && !hurried))
		return true;
	__u64 bytes = 2ULL * (flow->ahead + config.shape.frame);
	if (a->features & FAIR)
		bytes *= max(min(pool_of(build, a)->flows, pool_config_of(build, a)->lanes), 1);
	bytes = min(bytes, ~0U);
	if (build.policy)
		bytes = max(at_link_rate(build, a, bytes),
		            a->features & BY_HOST ? bytes * busy_pools : 0);
	return link_clock() - flow->at < bytes;
}

// Notes that the packet has joined its bulk lane.
stage void note_queued(struct build build, const struct arrival *a, struct flow *flow)
{
	flow->queued = true;
	flow->follows_spare = false;
	flow->end = lane_at(a->lane)->admitted += a->len;
	if (build.source == MODEL) {
		// In a lane that others use too, an error of the model is not bounded by the flow's
		// own doing.
		__u32 unsent = unsent_in(a->lane) - a->len;
		__u32 shared_lane = lane_at(a->lane)->owner != flow->tag;
		flow->ahead = max(a->lane_bytes, shared_lane * min(unsent, a->queue_bytes));
		flow->at = link_clock();
	}
}
