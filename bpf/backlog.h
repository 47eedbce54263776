// SPDX-License-Identifier: MIT
// The backlog that a packet finds, and the sample of it that goes to Go.
#pragma once

#include "model.h"
#include "qdisc.h"

bool queue_was_read;

stage void read_queue(struct __sk_buff *skb, struct build build, struct arrival *a)
{
	if (build.source == MODEL) {
		model_queue(build, a);
		return;
	}

	if (rarely(is_searching()))
		search_qdiscs(skb);
	end_stage();
	if (rarely(!qdiscs.htb)) {
		// The program that this one replaces may have left word.
		bool blind = !is_searching();
		state.counters.blind += blind;
		a->queue_bytes = blind ? 0 : state.latest.bytes;
		a->queue_packets = blind ? 0 : state.latest.packets;
		return;
	}
	read_qdisc(qdiscs.htb, &a->queue_bytes, &a->queue_packets);
	if (rarely(!queue_was_read)) {
		// What an earlier program let in is sent under this one.
		queue_was_read = true;
		state.counters.admitted = max(state.counters.admitted, a->queue_packets);
		state.counters.admitted_bytes = max(state.counters.admitted_bytes, a->queue_bytes);
	}
}

// The most that a lane can hold, by what netlink last found.
stage __u32 unsent_in(__u32 lane)
{
	return lane_at(lane)->admitted - lane_config_at(lane)->sent;
}

stage __u32 read_lane(const struct arrival *a, __u32 lane)
{
	__u32 bytes = 0;
	if (!a->queue_bytes)
		return 0;
	if (rarely(!*fifo_of(lane) || lane_at(lane)->tree < lane_config_at(lane)->tree))
		bytes = unsent_in(lane); // the search has yet to find its fifo
	else
		read_qdisc(*fifo_of(lane), &bytes, NULL);
	return min(bytes, a->queue_bytes);
}

// The kernel keeps no sum for a pool, so the program does. These lanes add to one.
struct ring holding_lanes;

stage void note_held(struct lane *lane, __u32 bytes)
{
	struct pool *pool = pool_at(lane->held_in);
	pool->in_lanes += bytes - lane->held;
	lane->held = bytes;
	note_pool_bytes(lane->held_in, pool->in_lanes);
}

stage void sweep_lanes(const struct arrival *a)
{
	for (int i = 0; i < 2; i++) {
		end_stage();
		if (!holding_lanes.count)
			return;
		__u32 first = first_in(&holding_lanes, HOLDING_LANES);
		struct lane *lane = lane_at(first);
		note_held(lane, read_lane(a, first));
		if (lane->held) {
			holding_lanes.last = first;
			return;
		}
		take_out_first(&holding_lanes, HOLDING_LANES);
		lane->listed = false;
	}
}

stage bool is_modelled_for_calls(struct build build, const struct arrival *a)
{
	return build.policy && rarely(a->beside_calls) &&
	       !(pool_config_of(build, a)->flags & ASIDE);
}

// Fills in the backlogs of the arrival's pool and lane.
stage void read_backlogs(struct build build, struct arrival *a)
{
	if (build.source == MODEL) {
		model_lane(build, a);
		return;
	}
	if (is_modelled_for_calls(build, a)) {
		sweep_lanes(a);
		end_stage();
		model.best_effort = a->queue_bytes - min(sums.aside, a->queue_bytes);
		model_lane(build, a);
		return;
	}
	a->pool_bytes = a->queue_bytes;
	a->lane_bytes = read_lane(a, a->lane);
	if (!build.policy)
		return;
	if (rarely(model.pools.busy_period) && !a->beside_calls)
		model.pools = (struct fair_queue){};
	sweep_lanes(a);
	end_stage();
	a->pool_bytes = min(max(pool_of(build, a)->in_lanes, a->lane_bytes), a->queue_bytes);
}

stage void add_to_backlogs(struct build build, const struct arrival *a)
{
	if (build.source == MODEL) {
		add_to_model(build, a);
		return;
	}
	if (is_modelled_for_calls(build, a))
		add_to_model(build, a);
	end_stage();
	// Only under a cap does a packet that finds no queue have to wait.
	if (!build.policy || a->lane == FAST_LANE ||
	    !(a->queue_bytes || pool_config_of(build, a)->flags & CAPPED))
		return;
	struct lane *lane = lane_at(a->lane);
	if (!lane->listed) {
		lane->listed = true;
		lane->held_in = a->pool;
		append(&holding_lanes, HOLDING_LANES, a->lane);
	}
	note_held(lane, a->lane_bytes + a->len);
}

stage void record(struct build build, const struct arrival *a)
{
	__u32 admitted = a->dropped ? 0 : a->len;
	struct latest *latest = &state.latest;
	latest->stamp = a->stamp;
	latest->bytes = a->queue_bytes + admitted;
	latest->packets = a->queue_packets + !a->dropped;
	if (!link_bytes(build, a))
		latest->empties++;
	if (a->lane == FAST_LANE)
		return;
	lane_at(a->lane)->left = a->lane_bytes + admitted + (build.policy ? a->surcharge : 0);

	// Thinned by time: every nth packet could always be the same flow's.
	__u32 count = latest->skipped + a->segments;
	if (a->stamp - latest->sampled < config.tick.sample_gap) {
		latest->skipped = count;
		return;
	}
	latest->skipped = 0;
	latest->sampled = a->stamp;

	__u32 head = latest->head;
	struct sample s = {
	    .stamp = a->stamp,
	    .bytes = a->lane_bytes,
	    .wait = a->wait,
	    .packets_and_count = count << 16 | min(a->queue_packets, 0xffff),
	    .lane_and_len = admitted << LANE_BITS | a->lane,
	};
	s.sum = head + s.stamp + s.bytes + s.wait + s.packets_and_count + s.lane_and_len;
	*sample_at(head) = s;
	latest->head = head + 1;
}
