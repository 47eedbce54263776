// SPDX-License-Identifier: MIT
// The choice of a lane. A flow changes lanes only when it has nothing queued, so it is never
// reordered.
#pragma once

#include "flows.h"
#include "nat.h"

enum {
	LANE_PROBES = 8,
	// Voice, games, DNS and ACKs fit in this many bytes.
	SMALL_PACKET = 320,
	// However large the crowd, a flow of them is light on this part of the link.
	SMALL_PACKET_SHARES = 32,
	// How far the fast lane may run ahead of its share, in ns.
	FAST_BURST = 1000000,
};

// Charges the packet to its flow at a part of what one more competitor would get: 4/5 for small
// packets, and 1/3 for large ones, or a crowd of TCP flows would pass for sparse. The flow is
// light if it had paid for its earlier packets, give or take a small one for jitter.
static __always_inline bool is_light(struct flow *flow, const struct arrival *a)
{
	__u32 shares = flows.competing + 1;
	__u32 quarters =
	    a->len <= SMALL_PACKET ? 5 * min(shares, SMALL_PACKET_SHARES) : 12 * shares;
	__u64 price = (__u64)shared.pulse.byte_time * quarters / 4;
	__u64 cost = a->len * price >> (BYTE_TIME_SHIFT + STAMP_SHIFT);
	__u64 slack = SMALL_PACKET * price >> (BYTE_TIME_SHIFT + STAMP_SHIFT);
	// Stamps wrap, so what seems further ahead than any debt is long past.
	__u32 owed = flow->due - a->stamp <= MOST_DEBT ? flow->due - a->stamp : 0;
	__u64 owes = owed + cost;
	if (owes > USUAL_DEBT)
		owes = min(max(cost, USUAL_DEBT), MOST_DEBT);
	flow->due = a->stamp + owes;
	return owed <= min(slack, USUAL_DEBT / 2);
}

// The fast lane gets half of the link at most, so it neither starves the rest nor becomes a
// queue. The end of its allowance is kept for small packets.
static __always_inline bool fast_lane_takes(const struct arrival *a)
{
	__u64 due = max(flows.fast_due, a->now), allowance = FAST_BURST;
	if (rarely(due - a->now > allowance)) {
		if (a->len <= SMALL_PACKET)
			allowance += time_to_send(4 * shared.settings.frame);
		if (due - a->now > allowance)
			return false;
	}
	flows.fast_due = due + time_to_send(2 * a->len);
	return true;
}

// Returns the lane that owner holds, leasing a free one if it has none. With none free it shares.
static __always_inline __u8 lease_lane(struct flow *owner, __u32 stamp)
{
	if (owner->lane != FAST_LANE && shared.lanes[owner->lane].owner == owner->tag)
		return owner->lane;

	__u32 bulk_lanes = shared.settings.lanes - FIRST_BULK_LANE;
	__u16 place = stamp ^ owner->tag >> 16;
	// Steps of the golden ratio spread the probes evenly over any number of lanes.
	for (int i = 0; i < LANE_PROBES; i++, place += 40503) {
		__u8 number = FIRST_BULK_LANE + (place * bulk_lanes >> 16);
		struct lane *lane = &shared.lanes[number];
		if (lane->owner && stamp - lane->used < LANE_LEASE)
			continue;
		lane->owner = owner->tag;
		lane->used = stamp;
		lane->credit = 0;
		lane->tenant++;
		return number;
	}
	shared.latest.crowded++;
	return FIRST_BULK_LANE + ((owner->tag >> 16) * bulk_lanes >> 16);
}

static __always_inline __u8 host_lane(struct __sk_buff *skb, enum source source, bool nat,
                                      struct arrival *a, const struct headers *h)
{
	bool leaving = a->features & FAIR_SOURCE;
	__u64 address = leaving ? h->source : h->destination;
	if (nat)
		address = host_behind_nat(skb, h, leaving, address);

	struct flow *host = find_flow(source, a, mix(mix(~shared.settings.hash_key, address), 0));
	host->due = a->stamp;
	host->lane = lease_lane(host, a->stamp);
	return host->lane;
}

// Fills in a's lane, that lane's backlog, and whether the flow is light.
static __always_inline void choose_lane(struct __sk_buff *skb, enum source source, bool nat,
                                        struct arrival *a, const struct headers *h,
                                        struct flow *flow)
{
	turn_epoch(a->stamp);
	a->light = is_light(flow, a);
	end_stage();
	a->lane = flow->lane;
	a->lane_bytes = a->lane == FAST_LANE ? 0 : lane_backlog(source, a, a->lane);
	a->queued = is_queued(source, a, flow, a->lane_bytes);
	end_stage();

	if (a->light && !a->queued && a->features & USE_FAST_LANE && !is_background(h) &&
	    fast_lane_takes(a)) {
		a->lane = FAST_LANE;
		a->lane_bytes = 0;
		return;
	}
	count_competitor(flow);
	end_stage();

	__u8 last = a->lane;
	if (!(a->features & FAIR))
		a->lane = FIRST_BULK_LANE;
	else if (!a->queued && a->features & FAIR_FLOW)
		a->lane = lease_lane(flow, a->stamp);
	else if (!a->queued)
		a->lane = host_lane(skb, source, nat, a, h);
	end_stage();
	if (rarely(a->lane != last)) {
		__u8 lane = flow->lane = a->lane;
		a->lane_bytes = lane_backlog(source, a, lane);
		// Nothing of the flow's is there yet.
		flow->end =
		    source == MODEL ? a->stamp - 1 : shared.lanes[lane].admitted - a->lane_bytes;
	}
	shared.lanes[a->lane].used = a->stamp;
}
