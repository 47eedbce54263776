// SPDX-License-Identifier: MIT
// Whether there is room for a packet. Nothing can be taken out of the queue, so at each level of
// the tree a member must leave a quarter as much free as it holds. A newcomer then always finds
// room, and the others' bounds fall as it takes its share.
#pragma once

#include "deadline.h"

enum {
	GREED = 4,
	// The very last of the room is for small packets.
	LAST_ROOM = 3 * SMALL_PACKET,
	// However slow a pool, a flow needs this many frames to keep it busy, with what is kept
	// back.
	LEAST_POOL_FRAMES = 5,
};

// Whether the flow is light, and what its lane holds is little or another's.
stage bool is_harmless(const struct arrival *a)
{
	return a->light && (a->sparse || a->lane_bytes < config.shape.frame);
}

// A pool may hold what it sends in the time that the link sends its limit.
stage __u32 room_of_pool(struct build build, const struct arrival *a)
{
	__u32 limit = config.shape.limit;
	if (!build.policy)
		return limit;
	__u64 share =
	    time_to_send(&config.tick.drain, limit) * a->drain.byte_rate >> BYTE_RATE_SHIFT;
	__u32 left = limit - min(a->queue_bytes - a->pool_bytes, limit);
	return min(max(share, LEAST_POOL_FRAMES * config.shape.frame), left - left / (GREED + 1));
}

// Returns whether the packet is refused for want of room.
stage bool overflow(struct build build, const struct arrival *a)
{
	// However small the limit or large the packet, an empty queue takes it.
	if (!a->queue_bytes)
		return false;
	const struct shape *shape = &config.shape;
	__u32 room = room_of_pool(build, a), free = room - min(a->pool_bytes, room);
	if (!(a->features & (FAIR | USE_FAST_LANE)))
		return a->len > free || a->queue_packets >= shape->limit_packets;

	// A small packet needs the room of a frame too, or a flood of them would shut out the rest.
	__u32 need = max(a->len, shape->frame) + shape->frame + LAST_ROOM;
	if (rarely(a->queue_bytes > shape->long_limit) && a->lane_bytes >= 2 * shape->frame &&
	    at_link_rate(build, a, a->pool_bytes) > shape->long_limit)
		return true;
	end_stage();
	if (a->features & FAIR)
		need += a->lane_bytes / GREED;
	if (!rarely(need > free || a->queue_packets + 1 >= shape->limit_packets))
		return false;

	// What the others leave is for the first packet in a pool, and for harmless flows.
	end_stage();
	if (a->pool_bytes && !(a->known && is_harmless(a)))
		return true;
	if (a->len + (a->len > SMALL_PACKET) * LAST_ROOM <= free &&
	    a->queue_packets < shape->limit_packets)
		return false;
	// A backlog from before the room shrank does not shut them out.
	bool stale = a->queue_bytes > shape->limit || a->queue_packets > shape->limit_packets ||
	             (a->pool_bytes > room && a->queue_bytes + a->len <= shape->limit &&
	              a->queue_packets < shape->limit_packets);
	return !(stale && spend_out_of_turn(a));
}
