// SPDX-License-Identifier: MIT
// Who competes in each pool, and who keeps under a share of it. Each test charges a packet the time
// that it would take at some rate, and looks at what is still owed when the next comes.
#pragma once

#include "packet.h"
#include "ring.h"

enum {
	// A flow competes, or is heavy, for this long after it has stopped (134 ms). That spans the
	// pause between two windows of TCP.
	PAUSE = 1 << 21,
	// On a slow link one packet can cost more than that, up to 4 s.
	MOST_DEBT = 1 << 26,
	// A flow that keeps under its share may send this much of it at once (67 ms).
	SHARE_BURST = PAUSE / 2,
	// However large the crowd, a flow of small packets is sparse on this part of the link, or
	// on that part of its pool if that is less.
	LINK_SHARES = 16,
	POOL_SHARES = 2,
	// In stamps, at the 128 kbit/s that a busy game sends.
	GAME_BYTE_TIME = 977,
	// How far what goes out of turn may run ahead of its part of the link, in ns.
	TURN_BURST = 1000000,
	// How much of the link's time leases may take at once beyond that, in ns.
	LEASE_BURST = 3000000,
};

struct shares {
	// In ns: when what went out of turn has been paid for, the same for leases beyond that, and
	// for what was sent on credit.
	__u64 turn_due, lease_due, credit_due;
	struct ring competitors;
	__u32 busy_pools; // those that have any
} shares __attribute__((aligned(64)));

// Stamps wrap, so what seems further ahead than any debt is long past.
stage __u32 owed_at(__u32 due, __u32 stamp)
{
	return due - stamp <= MOST_DEBT ? due - stamp : 0;
}

// Makes a pool the arrival's. With no tick to say what each of best effort's gets, they are equal.
stage void enter_pool(struct arrival *a, __u32 number)
{
	const struct pool_config *pool = pool_config_at(number);
	a->pool = number;
	a->drain = pool->drain;
	if (rarely(!a->controlled && !(pool->flags & ASIDE))) {
		__u32 pools = max(shares.busy_pools, 1);
		a->drain.byte_time = min((__u64)config.tick.drain.byte_time * pools, ~0U);
		a->drain.byte_rate = config.tick.drain.byte_rate / pools;
	}
}

// In stamps, at a flow's share of its pool.
stage __u64 time_at_share(struct build build, const struct arrival *a, __u32 bytes)
{
	const struct drain *drain = build.policy ? &a->drain : &pool_config_at(0)->drain;
	return time_to_send(drain, (__u64)bytes * pool_of(build, a)->flows);
}

// The wait that lies ahead of a packet in a bulk lane: a round for each frame before it there, and
// half a round for its own turn, but no longer than its whole pool takes.
stage __u32 foresee_wait(struct build build, const struct arrival *a)
{
	__u64 ahead = a->pool_bytes;
	if (!ahead)
		return 0;
	if (a->features & FAIR) {
		__u32 others = max(pool_of(build, a)->flows, 1) - 1;
		ahead = min(ahead, a->lane_bytes +
		                       others * ((__u64)a->lane_bytes + config.shape.frame / 2));
	}
	return min(time_to_send(drain_of(build, a), ahead), MOST_DEBT);
}

stage void leave_pool(struct build build, __u32 number)
{
	if (--pool_at(number)->flows)
		return;
	shares.busy_pools--;
	if (build.policy && build.source == MODEL)
		note_pool_bytes(number, 0);
}

// A flow competes while it has something waiting, and for a round and a pause after that.
stage void compete(struct build build, const struct arrival *a, struct flow *flow)
{
	__u32 number = build.policy ? a->pool : 0;
	if (rarely(!flow->competes || flow->competes_in != number)) {
		if (flow->competes)
			leave_pool(build, flow->competes_in);
		else
			append(&shares.competitors, COMPETITORS, a->entry);
		end_stage();
		flow->competes = true;
		flow->competes_in = number;
		shares.busy_pools += !pool_of(build, a)->flows++;
	}
	end_stage();
	__u32 ahead = a->features & FAIR ? a->lane_bytes : 0;
	__u64 wait = time_at_share(build, a, ahead + a->len);
	flow->competes_until = a->stamp + min(PAUSE + wait, MOST_DEBT);
}

stage void sweep_competitors(struct build build, const struct arrival *a)
{
	struct ring *ring = address_of(shares.competitors);
	for (int i = 0; i < 2; i++) {
		end_stage();
		if (!ring->count)
			return;
		__u32 first = first_in(ring, COMPETITORS);
		struct flow *flow = flow_at(first);
		if (owed_at(flow->competes_until, a->stamp)) {
			ring->last = first;
			return;
		}
		take_out_first(ring, COMPETITORS);
		flow->competes = false;
		leave_pool(build, flow->competes_in);
	}
}

// A sparse flow keeps under a part of its share: 4/5 for small packets, and 1/3 for large ones, or
// a crowd of TCP flows would pass. A sender that says it builds no queue (RFC 9956) has 4/5
// whatever the size. A flow may owe a small packet, for jitter.
stage void charge_as_sparse(struct build build, struct arrival *a, const struct headers *h,
                            struct flow *flow)
{
	__u32 count = max(pool_of(build, a)->flows + !flow->competes, 1);
	__u64 byte_time = drain_of(build, a)->byte_time, price = byte_time * count;
	if (a->len <= SMALL_PACKET)
		price = min(price, max(byte_time * POOL_SHARES,
		                       (__u64)config.tick.drain.byte_time * LINK_SHARES));
	bool nqb = h->ends.tos >> 2 == DSCP_NQB && a->features & HEED_NQB;
	price = a->len <= SMALL_PACKET || rarely(nqb) ? price * 5 / 4 : price * 3;
	__u64 cost = a->len * price >> (BYTE_TIME_SHIFT + STAMP_SHIFT);
	__u64 slack = SMALL_PACKET * price >> (BYTE_TIME_SHIFT + STAMP_SHIFT);
	__u32 owed = owed_at(flow->sparse_due, a->stamp);
	__u64 owes = owed + cost;
	if (owes > PAUSE)
		owes = min(max(cost, PAUSE), MOST_DEBT);
	flow->sparse_due = a->stamp + owes;
	a->sparse = owed <= min(slack, SHARE_BURST);
}

// A light flow keeps under 2/3 of its share, in bursts such as a video frame if it likes. A flow
// that has just backed off from its share is still over that. In a crowd so large that one packet
// is more than such a burst, a flow is not light just for being new. What a flow sends while nobody
// waits is not held against it.
stage void charge_as_light(struct build build, struct arrival *a, struct flow *flow)
{
	a->light = a->sparse;
	if (!a->queue_bytes)
		return;
	__u64 cost = time_at_share(build, a, a->len + a->len / 2);
	__u32 owed = owed_at(flow->share_due, a->stamp);
	flow->share_due = a->stamp + min(min(owed, PAUSE) + cost, MOST_DEBT);
	a->light = owed <= SHARE_BURST && cost <= (a->known ? MOST_DEBT : SHARE_BURST) &&
	           a->features & (FAIR | USE_FAST_LANE);
}

// In ns.
stage __u64 turn_cost(__u64 bytes)
{
	return (bytes * config.shape.turn_price >> 8) * config.tick.drain.byte_time >>
	       BYTE_TIME_SHIFT;
}

// Some packets leave at once, and the link pays for them afterwards: those in the fast lane, and
// the first in a lane that has been idle, to which htb grants a frame whatever the rate. Together
// they get half of the link at most, so they neither starve the rest nor overshoot the rate. The
// end of the allowance is kept for small packets, and its very end for flows that have sent before.
stage bool spend_out_of_turn(const struct arrival *a)
{
	__u64 due = max(shares.turn_due, a->now);
	if (rarely(due - a->now > TURN_BURST)) {
		__u32 reserve = config.shape.frame + (a->known ? 2 * SMALL_PACKET : SMALL_PACKET);
		if (a->len > SMALL_PACKET || due - a->now > TURN_BURST + turn_cost(reserve))
			return false;
	}
	shares.turn_due = due + turn_cost(a->len);
	return true;
}

// Flows that start together each need a lane at once, and often the first packet of one has just
// taken the allowance. So leases have a quarter as much again to themselves, which a flow that has
// sent before may overdraw by a packet.
stage bool spend_on_lease(const struct arrival *a)
{
	if (spend_out_of_turn(a))
		return true;
	__u64 due = max(shares.lease_due, a->now), paid = due + 4 * turn_cost(a->len);
	__u64 burst = 4ULL * LEASE_BURST * config.shape.turn_price >> 8;
	if ((a->known ? due : paid) - a->now > burst)
		return false;
	shares.lease_due = paid;
	return true;
}

stage struct allowance *allowance_of(const struct flow *flow)
{
	return allowance_at(flow->host_tag / 2);
}

// The fast lane is outside the hosts' turns, so what a host sends there is bounded, over however
// many flows. Small packets get its whole share, and large ones 1/4. While it also takes turns they
// get 1/6 and 1/5, which leaves any other host over 4/5 of a share. Where that is too little for a
// game, small ones get up to 2/5, but not in a higher tier, whose threshold would leave the others
// to pay for all of it. The end of the allowance is not for TCP, whose acknowledgements would leave
// a game none.
stage bool spend_as_host(const struct arrival *a, const struct headers *h, const struct flow *flow)
{
	struct allowance *host = allowance_of(flow);
	__u64 now = a->now >> STAMP_SHIFT;
	bool heavy = host->heavy_until > now, small = a->len <= SMALL_PACKET;
	__u32 owed = max(host->due, now) - now;
	__u64 cost = time_to_send(&config.tick.drain, (__u64)a->len * (shares.busy_pools + !heavy));
	if (!small)
		cost *= 4 + heavy;
	else if (heavy && flow->tier != BEST_EFFORT_TIER)
		cost *= 6;
	else if (heavy)
		cost = min(6 * cost, max(cost * 5 / 2, a->len * GAME_BYTE_TIME));
	__u64 owes = owed + cost;
	bool first = small && (h->ends.protocol != IPPROTO_TCP || !a->known);
	if (owed && owes > (2 + first) * PAUSE)
		return false;
	host->due = now + min(owes, MOST_DEBT);
	return true;
}

// In ns.
stage __u64 credit_cost(__u32 bytes)
{
	return (__u64)bytes * config.shape.credit_time >> BYTE_TIME_SHIFT;
}

// An anonymous flow is neither in its host's turn nor under its cap, so a host could gain by flows
// that end before Go has answered. While others wait, their large packets are therefore sent on
// credit, which a flow repays if it is still there after the answer.
stage bool spend_on_credit(const struct arrival *a)
{
	if (a->len <= SMALL_PACKET || !a->controlled)
		return true;
	if (config.policy.overdrawn)
		return false;
	if (!(a->features & BY_HOST) || a->queue_bytes - a->pool_bytes <= config.shape.floor)
		return true;
	__u64 due = max(shares.credit_due, a->now);
	if (due - a->now > credit_cost(config.shape.credit))
		return false;
	shares.credit_due = due + credit_cost(a->len);
	return true;
}

stage void repay_credit(__u32 bytes)
{
	shares.credit_due -= min(credit_cost(bytes), shares.credit_due);
}
