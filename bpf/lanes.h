// SPDX-License-Identifier: MIT
// The choice of a pool for a flow's host, and of a lane in it for the flow.
#pragma once

#include "policy.h"

enum {
	LANE_PROBES = 8,
	// How long a flow that belongs in another pool may go on filling its old lane (268 ms).
	NOTICE = 1 << 22,
	// And for how many epochs one may fill the lane that is for all.
	MOST_WAITS = 4,
};

stage bool is_held(__u32 owner, __u32 used, const struct arrival *a)
{
	return owner && a->stamp - used < LEASE;
}

// Finds the pool that the flow's host holds, or leases a free one. With none free it shares.
stage void lease_pool(struct arrival *a, struct sorting *s)
{
	const struct band *band = address_of(shared.policy.bands[s->band % BANDS]);
	s->pool = 0; // which is no host's, so here it stands for none
	for (__u32 i = 1; i < BAND_POOLS; i++) {
		end_stage();
		if (i >= band->count)
			break;
		const struct pool_use *use = address_of(shared.pool_uses[band->pools[i] % POOLS]);
		if (!is_held(use->owner, use->used, a)) {
			s->pool = band->pools[i];
		} else if (use->owner == s->host_tag) {
			s->pool = band->pools[i];
			return;
		}
	}
	end_stage();
	shared.latest.leases++;
	if (!s->pool) {
		__u32 place = band->count == BAND_POOLS ? s->host_tag / 2 : 0;
		s->pool = band->pools[place % BAND_POOLS];
	} else if (may_lease(a)) {
		shared.pool_uses[s->pool % POOLS].owner = s->host_tag;
	} else {
		s->pool = band->pools[0];
	}
}

stage __u32 pool_of_lane(__u32 lane)
{
	return shared.policy.pool_of_block[(lane - FIRST_BULK_LANE) % LANES / BLOCK];
}

// A flow that must leave its lane waits until it has nothing there. One that never lets that happen
// is dropped from until it does, which is better than to reorder it or to let it past a cap. But
// only if it has met congestion before: a change must not be the cause of a flow's only loss.
stage bool may_evict(const struct arrival *a, const struct flow *flow)
{
	return a->queued && !a->light && (flow->dropped || flow->marked);
}

// A flow that is queued in another pool than its own stays there for now.
stage void choose_pool(struct arrival *a, const struct flow *flow)
{
	struct sorting *s = sorting_of(a);
	const struct pool_use *use = address_of(shared.pool_uses[s->pool % POOLS]);
	if (a->features & BY_HOST &&
	    rarely(use->owner != s->host_tag || a->stamp - use->used >= LEASE))
		lease_pool(a, s);
	end_stage();
	a->pool = s->pool;
	shared.pool_uses[a->pool % POOLS].used = a->stamp;
	if (!rarely(a->queued && pool_of_lane(flow->lane) != a->pool)) {
		s->misplaced = 0;
		return;
	}
	a->pool = pool_of_lane(flow->lane);
	shared.pool_uses[a->pool % POOLS].used = a->stamp;
	shared.latest.stranded++;
	s->misplaced = s->misplaced ?: a->stamp;
	a->evicted = a->stamp - s->misplaced > NOTICE && may_evict(a, flow);
}

stage __u32 lane_in(const struct pool *pool, __u32 place)
{
	return FIRST_BULK_LANE + pool->blocks[place / BLOCK % POOL_BLOCKS] * BLOCK + place % BLOCK;
}

// Leases a free lane to the flow, and with none free it shares. Lanes that are not nested are
// leased no faster than the link can pay for htb's free frame; meanwhile flows use the first.
stage void lease_lane(struct build build, struct arrival *a, const struct flow *flow)
{
	const struct pool *pool = pool_of(build, a);
	__u16 place = flow->tag >> 16;
	shared.latest.leases++;
	// Steps of the golden ratio spread the probes evenly over any number of lanes.
	for (int i = 0; i < LANE_PROBES; i++, place += 40503 + (a->stamp & 0xff)) {
		end_stage();
		__u32 first = 1 - pool->nested;
		a->lane = lane_in(pool, first + (place * (pool->lanes - first) >> 16));
		if (!is_held(lane_at(a->lane)->owner, lane_at(a->lane)->used, a))
			goto found;
	}
	return;

found:
	end_stage();
	if (!pool->nested && (pool->lanes < 2 || !may_lease(a))) {
		a->lane = lane_in(pool, 0);
		return;
	}
	struct lane *lane = lane_at(a->lane);
	lane->owner = flow->tag;
	lane->credit = 0;
	lane->tenant++;
}

// A flow that found no lease must let its lane run dry too, before it can have another.
stage void count_wait(struct build build, const struct arrival *a, struct flow *flow)
{
	const struct pool *pool = pool_of(build, a);
	bool waits =
	    a->features & FAIR && a->queued && !pool->nested && flow->lane == lane_in(pool, 0);
	shared.latest.stranded +=
	    a->features & FAIR && a->queued && lane_at(flow->lane)->owner != flow->tag;
	flow->waits = waits ? min(flow->waits + 1, MOST_WAITS) : 0;
}

stage bool holds_its_lane(struct build build, const struct arrival *a, const struct flow *flow)
{
	const struct lane *lane = lane_at(flow->lane);
	return lane->owner == flow->tag && a->stamp - lane->used < LEASE &&
	       (!build.policy || pool_of_lane(flow->lane) == a->pool);
}

stage bool takes_fast_lane(struct build build, const struct arrival *a, const struct headers *h)
{
	if (!a->sparse || !(a->features & USE_FAST_LANE))
		return false;
	if (a->queued) {
		if (build.source == MODEL)
			shared.latest.stranded++;
		return false;
	}
	bool background = a->features & HEED_BACKGROUND && is_background(h);
	if (build.policy) {
		const struct sorting *s = sorting_of(a);
		if (s->tier == BULK_TIER || s->cap_rule != NO_RULE ||
		    (background && s->tier_rule == NO_RULE))
			return false;
		if (a->features & BY_HOST && !host_may_go_fast(a, s->host_tag))
			return false;
	} else if (background) {
		return false;
	}
	end_stage();
	return may_go_out_of_turn(a);
}

// Fills in what the flow has sent and what it has waiting. What it sends while nobody waits is not
// held against its share.
stage void weigh_flow(struct build build, struct arrival *a, struct flow *flow)
{
	turn_epoch(a->stamp);
	a->known = flow->known;
	end_stage();
	a->sparse = is_sparse(flow, a);
	end_stage();
	if (!a->queue_bytes && build.source != MODEL) {
		a->light = a->sparse;
		a->queued = false;
		a->lane_bytes = 0;
		return;
	}
	a->light = is_light(build, flow, a) && a->features & (FAIR | USE_FAST_LANE);
	end_stage();
	a->lane_bytes = flow->lane == FAST_LANE ? 0 : lane_backlog(build, a, flow->lane);
	a->queued = is_queued(build, flow, a->lane_bytes);
}

// Fills in the packet's lane and that lane's backlog.
stage void choose_lane(struct build build, struct arrival *a, const struct headers *h,
                       struct flow *flow)
{
	if (takes_fast_lane(build, a, h)) {
		a->lane = FAST_LANE;
		a->lane_bytes = 0;
		return;
	}
	end_stage();
	if (build.policy)
		choose_pool(a, flow);
	end_stage();
	if (rarely(count_competitor(build, a, flow)))
		count_wait(build, a, flow);
	end_stage();
	if (rarely(flow->waits >= MOST_WAITS))
		a->evicted |= may_evict(a, flow);
	end_stage();

	if (!(a->features & FAIR))
		a->lane = lane_in(pool_of(build, a), 0);
	else if (a->queued || holds_its_lane(build, a, flow))
		a->lane = flow->lane;
	else
		lease_lane(build, a, flow);
	end_stage();
	lane_at(a->lane)->used = a->stamp;
	if (rarely(a->lane != flow->lane)) {
		flow->lane = a->lane;
		flow->waits = 0;
		a->queued = false;
		a->lane_bytes = lane_backlog(build, a, a->lane);
		// Nothing of the flow's is there yet.
		flow->end = lane_at(a->lane)->admitted - a->lane_bytes;
		if (build.source == MODEL)
			flow->gone = link_clock() - 1;
	}
}
