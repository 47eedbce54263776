// SPDX-License-Identifier: MIT
// Whether a controller is in charge, and the rule that stands in when none is.
#pragma once

#include "share.h"

// Shared by all attachments of a daemon, which waits on it while their links are idle.
struct {
	__uint(type, BPF_MAP_TYPE_RINGBUF);
	__uint(max_entries, 1 << 16);
} alarms SEC(".maps");

enum {
	// How long the tick has to wake up, in beats (250 ms).
	GRACE = 15,
	// Past this many targets, a crowd that has one packet in each lane is the queue.
	CROWDED_TARGETS = 4,
};

struct wake {
	__u32 nap; // the last that was ended
	__u32 deadline;
} wake;

// Returns whether the decisions hold.
stage bool check_deadline(struct build build, const struct arrival *a)
{
	__u32 beat = a->now >> BEAT_SHIFT;
	if (!rarely(config.tick.deadline - beat > HORIZON))
		return true;
	if (wake.nap == config.tick.nap)
		return wake.deadline - beat <= GRACE;

	// The tick is asleep. The first packet to find a queue wakes it, and so does a question.
	if (a->queue_bytes > config.shape.floor ||
	    (build.policy && state.latest.questions != config.tick.questions)) {
		wake.nap = config.tick.nap;
		wake.deadline = beat + GRACE;
		bpf_ringbuf_output(&alarms, &config.shape.alarm_id, sizeof(__u32), 0);
	}
	return true;
}

// The backlog that the link would have if each competitor held so many bytes, so that a thin flow
// does not pay for a flood. In a pool it is stretched to the link's rate, less a frame, since a cap
// may be very slow.
stage __u64 backlog_at_share(struct build build, const struct arrival *a, __u64 bytes)
{
	if (a->features & FAIR)
		bytes *= pool_of(build, a)->flows;
	bytes = min(bytes, max(a->pool_bytes, a->len));
	return build.policy ? at_link_rate(build, a, bytes - min(bytes, config.shape.frame))
	                    : bytes;
}

// p = ((backlog - target) / (9 * target))^3
stage __u32 fallback_probability(struct build build, const struct arrival *a)
{
	// In a crowd most lanes are empty at any time, so there the packet itself must count.
	__u32 crowded = !a->light && at_link_rate(build, a, a->pool_bytes) / CROWDED_TARGETS >
	                                 config.shape.target;
	__u64 backlog = backlog_at_share(build, a, max(a->lane_bytes, crowded * a->len));
	if (backlog <= config.shape.target)
		return 0;
	__u64 x = min(backlog - config.shape.target, ~0U) * config.shape.ramp >> 16;
	return x >= 1 << 16 ? ~0U : x * x * x >> 16;
}
