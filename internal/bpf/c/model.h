// SPDX-License-Identifier: MIT
// The queue as worked out from the arrivals alone, for a kernel without BTF. Go corrects the
// total from netlink while the link is busy.
#pragma once

#include "shared.h"

enum {
	// The htb sends this far ahead of the rate after a pause, in ns.
	SHAPER_BURST = 1000000,
	// A packet adds one turn to the round at most, so a few turns a packet keep up.
	TURNS_PER_PACKET = 4,
};

// Any queue has drained in this many ns, and the sums below do not overflow.
#define LONG_IDLE (1ULL << 40)

struct model {
	__s64 unsent;            // bytes; below 0 when the htb has a burst in hand
	__u64 at;                // ns; the time up to which that is worked out
	__u32 correction_number; // of the last one applied
	__u32 mean_len;          // bytes * 16
	__u32 in_lanes;          // the sum of lane.modelled
	__u8 first, end;
	__u8 round[LANES]; // a ring of the lanes that hold something, in the order they are served
} model;

// Serves the lanes in turn, as the htb does, until they hold no more than the whole queue.
static __always_inline void serve_lanes(__u32 queue_bytes)
{
	for (int i = 0; i < TURNS_PER_PACKET; i++) {
		if (model.in_lanes <= queue_bytes || model.first == model.end)
			return;
		__u8 number = model.round[model.first++];
		struct lane *lane = &shared.lanes[number];
		__u32 served = min(lane->modelled, max(shared.settings.frame, model.mean_len / 16));
		lane->modelled -= served;
		model.in_lanes -= served;
		if (lane->modelled)
			model.round[model.end++] = number;
	}
}

static __always_inline void read_model(struct arrival *a)
{
	__u64 byte_time = shared.pulse.byte_time;
	__u64 elapsed = min(a->now - model.at, LONG_IDLE);
	__u64 sent = (elapsed << BYTE_TIME_SHIFT) / byte_time;
	// The time of a part of a byte is carried over.
	model.at = a->now - elapsed + (sent * byte_time >> BYTE_TIME_SHIFT);
	model.unsent -= sent;

	if (rarely(model.correction_number != shared.pulse.correction_number)) {
		model.correction_number = shared.pulse.correction_number;
		model.unsent += shared.pulse.correction;
	}
	if (model.unsent < 0) {
		__s64 burst = ((__u64)SHAPER_BURST << BYTE_TIME_SHIFT) / byte_time;
		model.unsent = max(model.unsent, -burst);
	}
	model.mean_len += model.mean_len ? a->len - model.mean_len / 16 : a->len * 16;

	// The packet that is being sent has left the queue.
	__u32 mean = model.mean_len / 16;
	a->queue_packets = (__u32)max(model.unsent, 0) / mean;
	a->queue_bytes = a->queue_packets * mean;
	end_stage();
	serve_lanes(a->queue_bytes);
}

// With no controller nothing corrects the model. It then drains 3 % slow, so that the real queue
// cannot creep up unseen.
static __always_inline void add_to_model(const struct arrival *a)
{
	model.unsent += a->controlled ? a->len : a->len + a->len / 32;
	if (a->lane == FAST_LANE)
		return;

	struct lane *lane = &shared.lanes[a->lane];
	if (!lane->modelled)
		model.round[model.end++] = a->lane;
	lane->modelled += a->len;
	model.in_lanes += a->len;
}
