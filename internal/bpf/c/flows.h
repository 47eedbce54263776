// SPDX-License-Identifier: MIT
// The table of flows, and how many of them compete for the link.
#pragma once

#include "queue.h"

enum {
	FLOW_SETS = 256,
	FLOW_WAYS = 4,
	// Competing flows are counted over epochs of 134 ms; this shift takes a stamp to one.
	EPOCH_SHIFT = 21,
	// A flow that has overspent is heavy for an epoch after it stops. On a slow link one packet
	// can cost more than that, up to 4 s.
	USUAL_DEBT = 1 << EPOCH_SHIFT,
	MOST_DEBT = 1 << 26,
};

// A flow, or under fairness by host also a host.
struct flow {
	__u32 tag;
	__u32 due; // stamp at which it has paid for what it sent
	__u32 end; // where its last packet in a bulk lane ends; see is_queued
	__u8 lane; // of that packet; FAST_LANE if there was none
	__u8 epoch;
	bool lodger; // flows that found the set full use this entry too
	__u8 pad;
};

struct flows {
	struct flow table[FLOW_SETS * FLOW_WAYS];
	__u64 fast_due; // ns; when the fast lane has paid for what it sent
	__u32 epoch;
	__u32 counted;   // flows that used a bulk lane in this epoch
	__u32 competing; // the same for the last epoch, or for this one once that is more
} flows __attribute__((aligned(64)));

// Whether the flow's last packet in a bulk lane is still there. A lane is a FIFO, so it is if it
// lies within the backlog. A modelled backlog is too rough for that, and a time stands in.
static __always_inline bool is_queued(enum source source, const struct arrival *a,
                                      const struct flow *flow, __u32 lane_bytes)
{
	if (flow->lane == FAST_LANE)
		return false;
	if (source == MODEL)
		return flow->end - a->stamp < MOST_DEBT;
	return shared.lanes[flow->lane].admitted - flow->end < lane_bytes;
}

// Notes that the packet has joined its bulk lane.
static __always_inline void note_queued(enum source source, const struct arrival *a,
                                        struct flow *flow)
{
	flow->end = shared.lanes[a->lane].admitted += a->len;
	if (source != MODEL)
		return;
	// At worst each competitor sends as much meanwhile, and the fast lane takes half the link.
	__u32 frame = shared.settings.frame;
	__u64 ahead = a->features & FAIR ? (__u64)flows.competing * (a->lane_bytes + frame) : 0;
	ahead = min(ahead, 2 * a->queue_bytes) + a->queue_bytes + 2 * frame;
	flow->end = a->stamp + min(2 * time_to_send(ahead) >> STAMP_SHIFT, MOST_DEBT - 1);
}

// Returns the entry that the arrival names, and ends a stage.
static __always_inline struct flow *entry_of(const struct arrival *a)
{
	end_stage();
	return &flows.table[a->entry % (FLOW_SETS * FLOW_WAYS)];
}

static __always_inline bool has_queue(enum source source, const struct arrival *a,
                                      const struct flow *flow)
{
	return is_queued(source, a, flow, lane_backlog(source, a, flow->lane));
}

// Gives a new flow the entry that has been quiet for longest. If that one still has packets
// queued the newcomer lodges with another flow: forgetting them could reorder.
static __always_inline void enter_flow(enum source source, struct arrival *a, __u32 first,
                                       __u32 tag)
{
	struct flow *set = &flows.table[first];
	__u32 longest = 0;
#pragma unroll
	for (int way = 0; way < FLOW_WAYS; way++) {
		__u32 quiet = set[way].tag ? a->stamp + MOST_DEBT - set[way].due : ~0U;
		if (quiet >= longest) {
			longest = quiet;
			a->entry = first + way;
		}
	}
	struct flow *quietest = entry_of(a);

	if (!set->lodger || !has_queue(source, a, set))
		set->lodger = has_queue(source, a, quietest);
	if (set->lodger)
		a->entry = first;
	else
		*quietest = (struct flow){.tag = tag, .due = a->stamp, .epoch = flows.epoch - 1};
}

static __always_inline struct flow *find_flow(enum source source, struct arrival *a, __u64 hash)
{
	__u32 first = hash % FLOW_SETS * FLOW_WAYS, tag = hash >> 32 | 1;
	struct flow *set = &flows.table[first];
	// From the last way down, the order in which they fill.
#pragma unroll
	for (int way = FLOW_WAYS - 1; way >= 0; way--) {
		if (set[way].tag == tag) {
			a->entry = first + way;
			return entry_of(a);
		}
	}
	enter_flow(source, a, first, tag);
	return entry_of(a);
}

static __always_inline void turn_epoch(__u32 stamp)
{
	__u32 epoch = stamp >> EPOCH_SHIFT;
	if (rarely(epoch != flows.epoch)) {
		flows.competing = epoch == flows.epoch + 1 ? flows.counted : 0;
		flows.counted = 0;
		flows.epoch = epoch;
	}
}

static __always_inline void count_competitor(struct flow *flow)
{
	if (rarely(flow->epoch != (__u8)flows.epoch)) {
		flow->epoch = flows.epoch;
		flows.counted++;
		flows.competing = max(flows.competing, flows.counted);
	}
}
