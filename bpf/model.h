// SPDX-License-Identifier: MIT
// Backlogs as worked out from the arrivals alone, for a kernel without BTF.
//
// The link is a fluid: what was let in, less the drain rate times the time. Best effort's pools
// share that backlog as a start-time fair queue would, and each pool's lanes share the pool's. Any
// other pool is a fluid of its own, at the rate that Go has worked out for it, and what it sends
// holds up the link's. Go sets the fluids right from netlink while the link is busy.
//
// The htb gives hosts equal turns beside the calls. The model charges a call to its host, whose
// other flows then seem to wait longer, and are slowed until the host has only its share. So while
// hosts compete beside a call, the model divides the backlog even where that can be read.
#pragma once

#include "ring.h"

enum {
	// The htb sends this far ahead of the rate after a pause, in stamps (0.5 ms).
	SHAPER_BURST = 8000,
	// Any queue has drained in this many stamps, and the sums below do not overflow.
	LONG_IDLE = 1 << 30,
	CELL_PAYLOAD = 48,
	CELL = 53,
};

struct model {
	__u64 clock;    // all that the link could have sent, as fluid.unsent counts
	__u32 mean_len; // bytes * 16
	__u32 busy_periods;
	__u32 best_effort; // bytes
	struct fair_queue pools;
} model;

// In bytes, wrapping. Unlike a time, a reading of it holds when the rate changes.
stage __u32 link_clock(void)
{
	return model.clock >> BYTE_RATE_SHIFT;
}

// A fluid has parts of packets, so a reading that is within a frame of it tells nothing.
stage void apply_reading(struct fluid *f, const struct reading *r, const struct drain *drain,
                         const struct arrival *a)
{
	__u32 stamp = r->stamp, bytes = r->bytes, admitted = r->admitted;
	if (stamp + bytes + admitted != r->sum)
		return;
	f->reading = r->sum;
	if (a->stamp - stamp > LEASE)
		return;
	__s64 unsent = ((__u64)(bytes + f->admitted - admitted) << BYTE_RATE_SHIFT) -
	               (__u64)(a->stamp - stamp) * drain->byte_rate;
	__s64 wrong = (max(unsent, 0) - max(f->unsent, 0)) >> BYTE_RATE_SHIFT;
	if (max(wrong, -wrong) > config.shape.frame) {
		f->unsent = unsent;
		f->lag += wrong;
	}
}

// Returns the backlog in whole packets of the mean size: the one being sent has left the queue.
stage __u32 drain_fluid(struct fluid *f, const struct reading *r, const struct drain *drain,
                        const struct arrival *a)
{
	__u64 now = a->now >> STAMP_SHIFT;
	f->unsent -= min(now - f->at, LONG_IDLE) * drain->byte_rate;
	f->at = now;
	end_stage();
	if (rarely(f->reading != r->sum))
		apply_reading(f, r, drain, a);
	end_stage();
	if (f->unsent > 0)
		return (__u32)(f->unsent >> BYTE_RATE_SHIFT) / (model.mean_len / 16);
	f->unsent = max(f->unsent, -(__s64)SHAPER_BURST * drain->byte_rate);
	return 0;
}

stage void fill_fluid(struct fluid *f, __u32 bytes)
{
	f->unsent += (__u64)bytes << BYTE_RATE_SHIFT;
	f->admitted += bytes;
}

stage struct member *member_at(enum ring_of kind, __u32 index)
{
	return kind == MODELLED_LANES ? &lane_at(index)->member : &pool_at(index)->member;
}

// Moves the clock on until the members hold no more than the backlog. One that has run dry unseen
// is served with the rest, and gives that back when it is taken out.
stage void serve(struct fair_queue *q, enum ring_of kind, __u32 backlog)
{
	if (!backlog)
		*q = (struct fair_queue){};
	for (int i = 0;; i++) {
		end_stage();
		if (!q->members.count)
			return;
		__u32 step = (__u32)max(q->held - (__s32)backlog, 0) / q->members.count;
		q->clock += step;
		q->held -= step * q->members.count;
		if (i == 2)
			return;
		end_stage();
		__u32 first = first_in(&q->members, kind);
		struct member *m = member_at(kind, first);
		__s32 left = m->finish - q->clock;
		if (left > 0) {
			q->members.last = first;
		} else {
			take_out_first(&q->members, kind);
			q->held -= left;
			m->busy_period = 0;
		}
	}
}

stage bool is_member(const struct fair_queue *q, const struct member *m)
{
	return q->busy_period && m->busy_period == q->busy_period;
}

stage __u32 left_of(const struct fair_queue *q, const struct member *m)
{
	return is_member(q, m) ? max((__s32)(m->finish - q->clock), 0) : 0;
}

stage void enqueue(struct fair_queue *q, enum ring_of kind, __u32 index, __u32 bytes)
{
	struct member *m = member_at(kind, index);
	if (!is_member(q, m)) {
		if (!q->busy_period)
			q->busy_period = (model.busy_periods += 2) | 1;
		m->busy_period = q->busy_period;
		m->finish = q->clock;
		append(&q->members, kind, index);
	}
	end_stage();
	bytes += max((__s32)(q->clock - m->finish), 0);
	m->finish += bytes;
	q->held += bytes;
}

stage void model_queue(struct build build, struct arrival *a)
{
	struct model *m = address_of(model);
	const struct tick *tick = &config.tick;
	m->clock +=
	    min((a->now >> STAMP_SHIFT) - state.fluid.at, LONG_IDLE) * tick->drain.byte_rate;
	m->mean_len += m->mean_len ? a->len - m->mean_len / 16 : a->len * 16;
	a->queue_packets = drain_fluid(&state.fluid, &tick->reading, &tick->drain, a);
	a->queue_bytes = m->best_effort = a->queue_packets * (m->mean_len / 16);
	if (build.policy && sums.aside) {
		a->queue_bytes += sums.aside;
		a->queue_packets += sums.aside / (m->mean_len / 16);
	}
}

// A pool that is a fluid of its own may have gone unseen for long, while the link was idle. So the
// link is charged for what it has sent a little with each packet, and only for the last of it.
stage void model_aside(struct arrival *a, struct pool *pool, const struct pool_config *c)
{
	a->pool_bytes =
	    drain_fluid(&pool->fluid, &c->reading, &a->drain, a) * (model.mean_len / 16);
	__u32 gone = pool->aside - min(a->pool_bytes, pool->aside);
	__u32 drained = min(pool->drained + gone, 16 * a->len), charged = min(drained, 2 * a->len);
	pool->drained = drained - charged;
	fill_fluid(&state.fluid, charged);
	a->queue_bytes += a->pool_bytes - pool->aside;
	note_pool_bytes(a->pool, a->pool_bytes);
}

// Fills in the backlogs of the arrival's pool and lane.
stage void model_lane(struct build build, struct arrival *a)
{
	struct pool *pool = pool_of(build, a);
	a->pool_bytes = a->queue_bytes;
	if (build.policy && build.source == MODEL && pool_config_of(build, a)->flags & ASIDE) {
		model_aside(a, pool, pool_config_of(build, a));
	} else if (build.policy) {
		serve(&model.pools, MODELLED_POOLS, model.best_effort);
		end_stage();
		a->pool_bytes =
		    min(left_of(&model.pools, &pool_of(build, a)->member), a->queue_bytes);
	}
	end_stage();
	a->lane_bytes = a->pool_bytes;
	if (!(a->features & FAIR))
		return;
	pool = pool_of(build, a);
	serve(&pool->lanes, MODELLED_LANES, a->pool_bytes);
	end_stage();
	// A real lane holds whole packets.
	__u32 left = min(left_of(&pool->lanes, &lane_at(a->lane)->member), a->pool_bytes);
	a->lane_bytes = left < a->len / 2 ? 0 : left;
}

// A packet's time on the line, in bytes of a full frame. With no tick nothing corrects the model,
// which then drains 3 % slow, so that the real queue cannot creep up unseen.
stage __u32 cost_of(const struct arrival *a)
{
	__u32 cost = max(a->len + config.shape.overhead, config.shape.mpu);
	if (rarely(a->features & HAS_CELLS))
		cost = (cost + CELL_PAYLOAD - 1) / CELL_PAYLOAD * CELL;
	cost = ((__u64)cost * config.shape.efficiency + (1 << 15)) >> 16;
	return cost + !a->controlled * cost / 32;
}

stage void add_to_model(struct build build, const struct arrival *a)
{
	__u32 cost = cost_of(a);
	__u32 surcharge = build.policy ? a->surcharge : 0;
	bool bulk = a->lane != FAST_LANE;
	if (build.policy && build.source == MODEL && bulk &&
	    pool_config_of(build, a)->flags & ASIDE) {
		fill_fluid(&pool_of(build, a)->fluid, cost);
		note_pool_bytes(a->pool, a->pool_bytes + cost);
	} else {
		if (build.source == MODEL)
			fill_fluid(&state.fluid, cost);
		if (build.policy && bulk)
			enqueue(&model.pools, MODELLED_POOLS, a->pool, cost + surcharge);
	}
	end_stage();
	if (a->lane != FAST_LANE && a->features & FAIR)
		enqueue(&pool_of(build, a)->lanes, MODELLED_LANES, a->lane, cost + surcharge);
}
