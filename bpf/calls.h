// SPDX-License-Identifier: MIT
// Finding calls, and bounding them. A call's sound and picture are RTP, whose header stays readable
// when the rest is enciphered. Its packets take the call lane, which the htb serves before any bulk
// lane. A flow that asks for more than a call would is just a flow.
#pragma once

#include "packet.h"
#include "share.h"

enum {
	UDP_HEADER = 8,
	RTP_VERSION = 2,
	// Where RTP begins behind TURN's ChannelData (RFC 8656), and in Teams' wrapping.
	TURN_HEADER = 4,
	TEAMS_HEADER = 12,
	// Zoom's header says in its ninth byte what follows, and is as long as that calls for.
	ZOOM = 5,
	ZOOM_SCREEN = 13,
	ZOOM_AUDIO = 15,
	ZOOM_VIDEO = 16,

	// A stream goes on if a packet's number is at most this far past the last.
	RTP_STRIDE = 16,
	// It is given up for another after so many beats, which outlast a frame (67 ms).
	RTP_SILENCE = 4,
	// A flow stays media for this many packets after its stream last went on.
	MEDIA_TRUST = 255,

	// How far a call, and all calls, may together be ahead of their rates, as for a key frame.
	CALL_BURST = 4 * PAUSE,
	// A packet makes up for at most so many times its size, which leaves a caller's other flows
	// a quarter of its share. What is not made up for within about a key frame is forgiven.
	MOST_SURCHARGE = 3,
	MOST_CALLED = 1 << 15,
};

// Most datagrams are ruled out by their first byte, which is at hand.
stage bool may_hold_rtp(__u8 first)
{
	return first >> 6 == RTP_VERSION || first >> 4 == 4 || first == 0xff || first == ZOOM;
}

// Returns how far into a datagram RTP would begin, by its first bytes.
stage __u32 rtp_offset(const __u8 *first)
{
	if (first[0] >> 4 == 4)
		return TURN_HEADER;
	if (first[0] == 0xff && first[1] == 0x10)
		return TEAMS_HEADER;
	if (first[0] != ZOOM)
		return 0;
	switch (first[8]) {
	case ZOOM_AUDIO:
		return 27;
	case ZOOM_VIDEO:
		return 32;
	case ZOOM_SCREEN:
		return 35;
	}
	return 0;
}

union rtp {
	struct {
		__u8 version, type;
		__be16 number;
		__be32 timestamp, source;
	};
	__u8 bytes[12];
} rtp;

// A flow is media once three packets of one source have come in step. What is kept of a header is
// its number plus a keyed hash of its source, which tells neither.
stage void follow_stream(struct __sk_buff *skb, const struct arrival *a, const struct headers *h,
                         struct media *m)
{
	union rtp *r = address_of(rtp);
	__u32 at = h->transport + UDP_HEADER;
	m->trust -= !!m->trust;
	if (!may_hold_rtp(h->payload) || skb->len < at + sizeof(*r))
		return;
	bpf_skb_load_bytes(skb, at, r, sizeof(*r));
	__u32 offset = rtp_offset(r->bytes);
	if (offset)
		bpf_skb_load_bytes(skb, at + offset, r, sizeof(*r)); // a failed load leaves 0
	end_stage();
	// The types from 35 to 95 are unassigned, and RTCP's fall among them (RFC 5761).
	__u32 type = r->type & 0x7f;
	if (r->version >> 6 != RTP_VERSION || (type > 34 && type < 96))
		return;

	__u32 place = mix(config.shape.hash_key, r->source) + ((__u32)bpf_ntohs(r->number) << 16);
	__u32 step = place - m->place;
	__u8 beat = a->now >> BEAT_SHIFT;
	bool in_step = !(__u16)step && (step >> 16) - 1 < RTP_STRIDE;
	if (!in_step && m->place && (__u8)(beat - m->heard) <= RTP_SILENCE)
		return;
	if (in_step && m->in_step)
		m->trust = MEDIA_TRUST;
	m->in_step = in_step;
	m->place = place;
	m->heard = beat;
}

// When all calls have paid for what they sent, in stamps that do not wrap: days may lie between
// calls.
__u64 calls_due;

// Returns whether a flow of media is within the rates that Go has set, and charges it. Past them
// the call that is furthest ahead goes first, and is back once it owes nothing and there is room.
stage bool charge_as_call(const struct arrival *a, struct flow *flow)
{
	__u64 now = a->now >> STAMP_SHIFT;
	__u32 own = owed_at(flow->media.due, a->stamp), joint = max(calls_due, now) - now;

	bool within = flow->call ? own + joint <= CALL_BURST : !own && joint <= SHARE_BURST;
	if (flow->call && !within)
		own = LEASE;
	flow->media.due = a->stamp + min(own + time_to_send(&config.tick.one_call, a->len), LEASE);
	if (within)
		calls_due = now + min(joint + time_to_send(&config.tick.all_calls, a->len), LEASE);
	return within;
}

stage bool is_call_sending(const struct arrival *a)
{
	return a->now >> STAMP_SHIFT < calls_due;
}

// Whether a call has sent in about the last second.
stage bool has_calls(const struct arrival *a)
{
	return a->now >> STAMP_SHIFT < calls_due + LEASE;
}

// Charges a call's packet to its host, or has a bulk packet make up for some that were.
stage void charge_host_for_calls(struct arrival *a, const struct flow *flow)
{
	struct allowance *host = allowance_of(flow);
	if (a->call) {
		host->called = min(host->called + a->len, MOST_CALLED);
	} else if (a->lane != FAST_LANE && !(pool_config_at(a->pool)->flags & ASIDE)) {
		a->surcharge = min(host->called, MOST_SURCHARGE * a->len);
		host->called -= a->surcharge;
		lane_at(a->lane)->surcharges += a->surcharge;
	}
}

// Counts each call once in each epoch.
stage void count_call(const struct arrival *a, struct media *m)
{
	struct census *c = address_of(state.calls);
	__u32 epoch = a->now >> EPOCH_SHIFT;
	if (rarely(c->epoch != epoch))
		*c =
		    (struct census){.epoch = epoch, .before = epoch - c->epoch == 1 ? c->count : 0};
	__u8 mark = epoch | 0x80; // never 0, which a new flow has
	c->count += m->counted != mark;
	m->counted = mark;
}

// Sets flow->call.
stage void find_call(struct __sk_buff *skb, const struct arrival *a, const struct headers *h,
                     struct flow *flow)
{
	// A stamp that was left to age would come round again, and pass for a debt.
	if (!flow->media.trust)
		flow->media.due = a->stamp + (a->known ? owed_at(flow->media.due, a->stamp) : 0);
	end_stage();
	if (h->transport)
		follow_stream(skb, a, h, &flow->media);
	end_stage();
	flow->call = rarely(flow->media.trust) && charge_as_call(a, flow);
	end_stage();
	if (rarely(flow->call))
		count_call(a, &flow->media);
}
