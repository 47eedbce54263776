// SPDX-License-Identifier: MIT
// The choice of a pool for a flow's host, and of a lane in it for the flow. Each is leased to
// whoever needs it, for as long as they use it. Who finds none free takes the common one while Go
// adds more, and if Go has no more to give, shares one.
#pragma once

#include "calls.h"
#include "policy.h"

enum {
	LANE_PROBES = 8,
	// How long a flow may go on filling a lane that it should leave (268 ms).
	NOTICE = 1 << 22,
	// Most of a web page's flows end within TCP's first window (RFC 6928).
	FIRST_WINDOW = 15000,
};

stage bool is_held(__u32 owner, __u32 used, const struct arrival *a)
{
	return owner && a->stamp - used < LEASE;
}

stage __u32 pool_of_lane(__u32 lane)
{
	return (__u8)(lane_config_at(lane)->place >> 16);
}

stage bool is_open_in(struct build build, const struct arrival *a, __u32 lane)
{
	return lane != FAST_LANE &&
	       lane_config_at(lane)->place >> 16 == (build.policy ? a->pool : 0);
}

stage bool will_grow(const struct pool_config *pool, const struct arrival *a)
{
	return !(pool->flags & FULL) && a->controlled;
}

// The search for a host's pool, which is kept off the stack.
struct search {
	__u32 at, free, shared;
	__u32 place; // in the band, of the pool to share
} search;

// Hosts that must share are dealt to the pools in turn.
__u32 hosts_dealt;

stage void lease_pool(struct arrival *a, struct flow *flow)
{
	const struct band *band = address_of(config.policy.bands[flow->band % BANDS]);
	struct allowance *host = allowance_of(flow);
	search = (struct search){band->common, band->common, band->common,
	                         (host->dealt ?: hosts_dealt + 1) % max(band->pools, 1)};
	for (__u32 i = 1; i < BAND_POOLS; i++) {
		end_stage();
		if (i >= band->pools)
			break;
		search.at = pool_config_at(search.at)->next;
		const struct pool *pool = pool_at(search.at);
		if (!is_held(pool->owner, pool->used, a)) {
			search.free = search.at;
		} else if (pool->owner == flow->host_tag) {
			flow->pool = search.at;
			return;
		}
		end_stage();
		if (i == search.place)
			search.shared = search.at;
	}
	end_stage();
	state.latest.leases++;
	flow->pool = band->common;
	if (search.free == band->common) {
		if (!band->full && a->controlled)
			return;
		flow->pool = search.shared;
		host->dealt = host->dealt ?: ++hosts_dealt;
	} else if (spend_on_lease(a)) {
		flow->pool = search.free;
		pool_at(search.free)->owner = flow->host_tag;
	}
}

// Only a pool's owner renews its lease, so that hosts which share it do not keep it from each
// other.
stage void choose_pool(struct arrival *a, struct flow *flow)
{
	const struct pool *held = pool_at(flow->pool);
	if (rarely(held->owner != flow->host_tag || a->stamp - held->used >= LEASE ||
	           pool_config_at(flow->pool)->flags & CLOSING))
		lease_pool(a, flow);
	end_stage();
	struct pool *pool = pool_at(flow->pool);
	if (pool->owner == flow->host_tag)
		pool->used = a->stamp;
}

// Lanes that are not nested are leased no faster than the link can pay for htb's free frame. A
// crowd of flows that have yet to send a second packet gets one turn, in the common lane.
stage void lease_lane(struct build build, struct arrival *a, const struct flow *flow)
{
	const struct pool_config *c = pool_config_of(build, a);
	struct pool *pool = pool_of(build, a);
	a->lane = c->common;
	if (a->queue_bytes && (flow->follows_spare || (!a->known && a->len > SMALL_PACKET)))
		return;
	state.latest.leases++;
	if (!is_open_in(build, a, pool->cursor))
		pool->cursor = c->common;
	for (int i = 0; i < LANE_PROBES; i++) {
		end_stage();
		a->lane = pool->cursor = (__u16)lane_config_at(pool->cursor)->place;
		if (a->lane != c->common &&
		    !is_held(lane_at(a->lane)->owner, lane_at(a->lane)->used, a))
			goto found;
	}
	if (will_grow(c, a))
		a->lane = c->common;
	return;

found:
	end_stage();
	if (!(c->flags & NESTED) && !spend_on_lease(a)) {
		a->lane = c->common;
		return;
	}
	struct lane *lane = lane_at(a->lane);
	lane->owner = flow->tag;
	lane->rtt = flow->rtt;
	lane->credit = 0;
	lane->generation++;
}

stage bool holds_its_lane(struct build build, const struct arrival *a, const struct flow *flow)
{
	const struct lane *lane = lane_at(flow->lane);
	return lane->owner == flow->tag && a->stamp - lane->used < LEASE &&
	       is_open_in(build, a, flow->lane);
}

stage bool is_misplaced(struct build build, const struct arrival *a, const struct flow *flow)
{
	const struct pool_config *c = pool_config_of(build, a);
	return (build.policy && a->pool != flow->pool) || !is_open_in(build, a, flow->lane) ||
	       (flow->lane == c->common && a->features & FAIR && will_grow(c, a));
}

// A flow that should leave its lane waits until it has nothing there. One that never lets that
// happen is dropped from until it does, which is better than to reorder it or to let it past a cap.
// But only if it has met congestion before, or is to be capped: a move must not be its only loss.
stage void give_notice(struct build build, struct arrival *a, struct flow *flow)
{
	state.latest.held_up++;
	flow->misplaced = flow->misplaced ?: a->stamp;
	if (a->stamp - flow->misplaced > NOTICE && !a->light)
		a->refused |=
		    flow->dropped || flow->marked || (build.policy && flow->cap_rule != NO_RULE);
}

// Whether neither a rule nor the sender has put the flow behind others.
stage bool may_go_ahead(struct build build, const struct arrival *a, const struct headers *h,
                        const struct flow *flow)
{
	bool background = a->features & HEED_BACKGROUND && is_background(h);
	if (build.policy && (flow->tier == BULK_TIER || flow->cap_rule != NO_RULE))
		return false;
	return !(background && (!build.policy || flow->tier_rule == NO_RULE));
}

// Whether the flow is like a game, and only its own backlog keeps it from the fast lane. In a lane
// it may be over its share, and so never be rid of that.
stage bool is_shut_out(struct build build, const struct arrival *a, const struct headers *h,
                       const struct flow *flow)
{
	return rarely(a->sparse) && a->len <= SMALL_PACKET && h->ends.protocol != IPPROTO_TCP &&
	       a->features & USE_FAST_LANE && may_go_ahead(build, a, h, flow);
}

// Returns whether the packet takes the fast lane. Where its host pays, a flow's start may too. That
// lane comes before the calls', so a large packet must not use it to cut into a frame of video.
stage bool try_fast_lane(struct build build, struct arrival *a, const struct headers *h,
                         struct flow *flow)
{
	bool by_host = build.policy && a->features & BY_HOST;
	bool young = by_host && flow->bytes < FIRST_WINDOW;
	if ((a->sparse || young) && a->features & USE_FAST_LANE &&
	    may_go_ahead(build, a, h, flow)) {
		if (a->waiting || rarely(flow->follows_spare)) {
			state.latest.held_up++;
			return false;
		}
		end_stage();
		if (rarely(is_call_sending(a)) && a->len > SMALL_PACKET)
			return false;
		end_stage();
		if (!by_host || spend_as_host(a, h, flow))
			return spend_out_of_turn(a);
	}
	end_stage();
	if (by_host)
		allowance_of(flow)->heavy_until = (a->now >> STAMP_SHIFT) + PAUSE;
	return false;
}

// Fills in the packet's pool and lane, and their backlogs.
stage void choose_lane(struct build build, struct arrival *a, const struct headers *h,
                       struct flow *flow)
{
	if (build.policy)
		enter_pool(a, flow->queued ? pool_of_lane(flow->lane) : flow->pool);
	end_stage();
	charge_as_sparse(build, a, h, flow);
	end_stage();
	a->waiting = flow->queued = flow->queued && is_waiting(build, a, flow, shares.busy_pools);
	end_stage();
	// A call does not wait for its bulk lane to empty, which it might never do. RTP's receiver
	// puts the few packets that are overtaken back in order.
	a->call = rarely(flow->call) && (!build.policy || flow->tier_rule == NO_RULE) &&
	          may_go_ahead(build, a, h, flow);
	end_stage();
	if (a->call || try_fast_lane(build, a, h, flow)) {
		a->lane = FAST_LANE;
		a->pool_bytes = 0;
		return;
	}

	end_stage();
	if (build.policy && is_pooled_by_host(a, flow) && !flow->follows_spare)
		choose_pool(a, flow);
	end_stage();
	if (build.policy && rarely(!a->waiting && a->pool != flow->pool))
		enter_pool(a, flow->pool);
	end_stage();
	if (a->waiting || (a->features & FAIR && holds_its_lane(build, a, flow)))
		a->lane = flow->lane;
	else if (a->features & FAIR)
		lease_lane(build, a, flow);
	else
		a->lane = pool_config_of(build, a)->common;
	end_stage();
	flow->lane = a->lane;
	lane_at(a->lane)->used = a->stamp;
	read_backlogs(build, a);
	end_stage();
	compete(build, a, flow);
	end_stage();
	charge_as_light(build, a, flow);
	end_stage();
	if (rarely(a->waiting && (is_misplaced(build, a, flow) || is_shut_out(build, a, h, flow))))
		give_notice(build, a, flow);
	else
		flow->misplaced = 0;
}
