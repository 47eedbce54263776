// SPDX-License-Identifier: MIT
// Whether a controller is in charge, and the rule that stands in when none is.
#pragma once

#include "lanes.h"

// Shared by all attachments of a daemon, which waits on it while their links are idle.
struct {
	__uint(type, BPF_MAP_TYPE_RINGBUF);
	__uint(max_entries, 1 << 16);
} alarms SEC(".maps");

// How long a controller has to wake up, in beats (250 ms).
enum {
	GRACE = 15
};

struct wake {
	__u32 nap; // the last that was ended
	__u32 deadline;
} wake;

static __always_inline bool is_controlled(const struct arrival *a)
{
	__u32 beat = a->now >> BEAT_SHIFT;
	if (!rarely(shared.pulse.deadline - beat > HORIZON))
		return true;
	if (wake.nap == shared.settings.nap)
		return wake.deadline - beat <= GRACE;

	// The controller is asleep. The first packet to find a queue wakes it.
	if (a->queue_bytes > shared.settings.floor) {
		wake.nap = shared.settings.nap;
		wake.deadline = beat + GRACE;
		bpf_ringbuf_output(&alarms, &shared.settings.alarm_id, sizeof(__u32), 0);
	}
	return true;
}

// p = ((backlog - target) / (9 * target))^3. A lane is judged by the queue there would be if every
// competitor held as much, so a thin flow does not pay for a flood.
static __always_inline __u32 fallback_probability(const struct arrival *a)
{
	__u64 target = shared.settings.target;
	__u64 backlog = min(a->queue_bytes, (__u64)a->lane_bytes * max(flows.competing, 1));
	if (backlog <= target)
		return 0;
	__u64 x = ((backlog - target) << 16) / (9 * target); // 16 fraction bits
	return x >= 1 << 16 ? ~0U : x * x * x >> 16;
}
