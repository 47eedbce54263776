// SPDX-License-Identifier: MIT
// The table of flows, and whether a flow has a packet waiting. A flow changes lanes only when it
// has none, so it is never reordered.
#pragma once

#include "backlog.h"
#include "packet.h"
#include "share.h"

enum {
	// Beside 500 flows with a queue, one new flow in 140 finds its set full. With 4, one in 7.
	FLOW_WAYS = 16,
	// No packet waits while the link sends more than this many bytes.
	LONGEST_WAIT = 1 << 27,
};

// Whether the flow's last packet in a bulk lane is still there. A lane is a FIFO, so it is if it
// lies within the backlog. A modelled backlog is too rough for that: a bound on its wait stands in,
// unless netlink has found the lane empty since.
stage bool is_queued(struct build build, const struct flow *flow, __u32 lane_bytes)
{
	if (flow->lane == FAST_LANE)
		return false;
	__u32 admitted = lane_at(flow->lane)->admitted;
	if (build.source != MODEL)
		return admitted - flow->end < lane_bytes;
	return flow->gone - link_clock() < LONGEST_WAIT &&
	       admitted - flow->end < admitted - shared.emptied[flow->lane % LANES];
}

// The bytes that may leave a modelled pool before this packet does. At worst every lane has a turn
// for each frame ahead of it, and what goes out of turn takes two thirds of the link.
stage __u64 most_ahead(struct build build, const struct arrival *a, const struct flow *flow)
{
	__u32 frame = shared.shape.frame;
	if (!(a->features & FAIR))
		return 3 * ((__u64)a->queue_bytes + 2 * frame);
	// With no daemon to say when its lane is empty, that would keep a sparse flow out of the
	// fast lane for good. Its own lane is as good as empty, so one round of those that compete
	// will do.
	const struct pool_use *use = use_of(build, a);
	if (!a->controlled && a->sparse && lane_at(a->lane)->owner == flow->tag)
		return 2 * (max(use->flows.competing, use->backlogged) + 1ULL) *
		       (a->lane_bytes + frame);
	__u64 round = min((__u64)pool_of(build, a)->lanes * frame, shared.shape.limit);
	return 3 * round * (a->lane_bytes / frame + 2);
}

// Notes that the packet has joined its bulk lane.
stage void note_queued(struct build build, const struct arrival *a, struct flow *flow)
{
	flow->end = lane_at(a->lane)->admitted += a->len;
	if (build.source != MODEL)
		return;
	__u64 wait = most_ahead(build, a, flow);
	if (build.policy)
		wait = wait * pool_of(build, a)->stretch >> FACTOR_SHIFT;
	__u32 gone = link_clock() + min(wait, LONGEST_WAIT - 1);
	if (!a->queued || flow->gone - gone >= LONGEST_WAIT)
		flow->gone = gone;
}

// Returns the entry that the arrival names, and ends a stage.
stage struct flow *flow_of(const struct arrival *a)
{
	end_stage();
	return address_of(shared.flows[a->entry % FLOWS]);
}

stage bool has_queue(struct build build, const struct arrival *a, const struct flow *flow)
{
	return is_queued(build, flow, lane_backlog(build, a, flow->lane));
}

// Picks for a new flow the entry that has been quiet for longest, with a second added for one that
// has sent only once, so that a flood of such pushes out its own. If that one still has packets
// queued the newcomer lodges with another flow, since forgetting them could reorder.
stage bool find_room(struct build build, struct arrival *a, __u32 first)
{
	struct flow *set = address_of(shared.flows[first]);
	__u32 longest = 0;
#pragma unroll
	for (int way = 0; way < FLOW_WAYS; way++) {
		__u32 quiet = set[way].tag ? a->stamp + MOST_DEBT - set[way].sparse_due : ~0U;
		if (!set[way].known && quiet < 1U << 31)
			quiet += LEASE;
		if (quiet >= longest) {
			longest = quiet;
			a->entry = first + way;
		}
	}
	struct flow *quietest = flow_of(a);

	if (!set->lodger || !has_queue(build, a, set))
		set->lodger = has_queue(build, a, quietest);
	if (set->lodger)
		a->entry = first;
	return !set->lodger;
}

// Sets a->entry, and returns true if the flow is new and that entry is free for it.
stage bool find_entry(struct build build, struct arrival *a, __u64 hash, __u32 tag)
{
	__u32 first = hash % (FLOWS / FLOW_WAYS) * FLOW_WAYS;
	struct flow *set = address_of(shared.flows[first]);
	// From the last way down, the order in which they fill.
#pragma unroll
	for (int way = FLOW_WAYS - 1; way >= 0; way--) {
		if (set[way].tag == tag) {
			a->entry = first + way;
			return false;
		}
	}
	return find_room(build, a, first);
}

stage void enter_flow(const struct arrival *a, const struct headers *h, __u32 tag)
{
	struct flow fresh = {
	    .tag = tag, .sparse_due = a->stamp, .share_due = a->stamp, .epoch = shares.epoch - 1};
	*flow_of(a) = fresh;
	*address_of(shared.ends[a->entry % FLOWS]) = h->ends;
}
