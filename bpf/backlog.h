// SPDX-License-Identifier: MIT
// The backlog that a packet finds, and the sample of it that goes to Go.
#pragma once

#include "model.h"
#include "qdisc.h"

bool queue_was_read;

stage void read_queue(struct __sk_buff *skb, struct build build, struct arrival *a)
{
	if (build.source == MODEL) {
		model_queue(a);
		return;
	}

	if (rarely(is_searching()))
		search_qdiscs(skb);
	end_stage();
	if (rarely(!qdiscs.htb)) {
		// The program that this one replaces may have left word.
		bool blind = !is_searching();
		shared.counters.blind += blind;
		a->queue_bytes = blind ? 0 : shared.latest.bytes;
		a->queue_packets = blind ? 0 : shared.latest.packets;
		return;
	}
	read_qdisc(build.source, qdiscs.htb, &a->queue_bytes, &a->queue_packets);
	if (rarely(!queue_was_read)) {
		// What an earlier program let in is sent under this one.
		queue_was_read = true;
		shared.counters.admitted = max(shared.counters.admitted, a->queue_packets);
		shared.counters.admitted_bytes =
		    max(shared.counters.admitted_bytes, a->queue_bytes);
	}
}

stage __u32 lane_backlog(struct build build, const struct arrival *a, __u32 lane)
{
	if (!a->queue_bytes)
		return 0;
	__u32 bytes = a->queue_bytes;
	if (build.source == MODEL)
		bytes = lane_at(lane)->modelled;
	else if (qdiscs.fifos[lane % LANES])
		read_qdisc(build.source, qdiscs.fifos[lane % LANES], &bytes, NULL);
	return min(bytes, a->queue_bytes);
}

stage void record(const struct arrival *a)
{
	__u32 admitted = a->dropped ? 0 : a->len;
	struct latest *latest = &shared.latest;
	latest->stamp = a->stamp;
	latest->bytes = a->queue_bytes + admitted;
	latest->packets = a->queue_packets + !a->dropped;
	if (!a->queue_bytes)
		latest->empties++;
	if (a->lane == FAST_LANE)
		return;
	lane_at(a->lane)->left = a->lane_bytes + admitted;

	// Thinned by time: every nth packet could always be the same flow's.
	__u32 count = latest->skipped + a->segments;
	if (a->stamp - latest->sampled < shared.tick.sample_gap) {
		latest->skipped = count;
		return;
	}
	latest->skipped = 0;
	latest->sampled = a->stamp;

	__u32 head = latest->head;
	struct sample s = {
	    .stamp = a->stamp,
	    .bytes = a->lane_bytes,
	    .packets_and_count = count << 16 | min(a->queue_packets, 0xffff),
	    .lane_and_len = admitted << LANE_BITS | a->lane,
	};
	s.sum = head + s.stamp + s.bytes + s.packets_and_count + s.lane_and_len;
	*address_of(shared.samples[head % SAMPLES]) = s;
	latest->head = head + 1;
}
