// SPDX-License-Identifier: MIT
// The queue that a packet finds, and the record of it that goes to Go.
#pragma once

#include "model.h"
#include "qdisc.h"

static __always_inline void read_queue(struct __sk_buff *skb, enum source source, struct arrival *a)
{
	if (source == MODEL) {
		read_model(a);
		return;
	}

	bool first = false;
	if (rarely(qdiscs.found <= shared.settings.lanes)) {
		first = !qdiscs.htb;
		find_next_qdisc(skb);
		if (!qdiscs.htb) {
			a->queue_bytes = a->queue_packets = 0;
			shared.counters.blind++;
			return;
		}
	}
	read_qdisc(source, qdiscs.htb, &a->queue_bytes, &a->queue_packets);
	if (first) {
		// What an earlier program let in is sent under this one.
		shared.counters.admitted += a->queue_packets;
		shared.counters.admitted_bytes += a->queue_bytes;
	}
}

static __always_inline __u32 lane_backlog(enum source source, const struct arrival *a, __u8 lane)
{
	if (!a->queue_bytes)
		return 0;
	__u32 bytes = a->queue_bytes;
	if (source == MODEL)
		bytes = shared.lanes[lane].modelled;
	else if (qdiscs.fifos[lane])
		read_qdisc(source, qdiscs.fifos[lane], &bytes, NULL);
	return min(bytes, a->queue_bytes);
}

// admitted is the packet's length, or 0 if it was dropped.
static __always_inline void record(const struct arrival *a, __u32 admitted)
{
	struct latest *latest = &shared.latest;
	latest->stamp = a->stamp;
	latest->bytes = a->queue_bytes + admitted;
	latest->packets = admitted ? a->queue_packets + 1 : a->queue_packets;
	if (!a->queue_bytes)
		latest->empties++;
	if (a->lane == FAST_LANE)
		return;

	// Thinned by time: every nth packet could always be the same flow's.
	__u32 count = latest->skipped + a->segs;
	if (a->stamp - latest->sampled < shared.settings.sample_gap) {
		latest->skipped = count;
		return;
	}
	latest->skipped = 0;
	latest->sampled = a->stamp;

	__u32 head = latest->head;
	struct sample *sample = &shared.samples[head % SAMPLES];
	sample->stamp = a->stamp;
	sample->bytes = a->lane_bytes;
	sample->packets = min(a->queue_packets, 0xffff);
	sample->count = count;
	sample->lane_and_len = admitted << 8 | a->lane;
	asm volatile("" ::: "memory"); // the sample is whole before the head says so
	latest->head = head + 1;
}
