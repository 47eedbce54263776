// SPDX-License-Identifier: MIT
// Thinning TCP's acknowledgements, where those of the downloads would fill a slow uplink. Each one
// covers all before it, so one that says nothing else may be refused: the next makes up for it.
#pragma once

#include "packet.h"
#include "share.h"

enum {
	// No bare acknowledgement is longer: IPv6 and timestamps, behind PPPoE and two tags.
	LONGEST_ACK = 102,
	// They are thinned while they take more than one part in this many of the link.
	ACK_SHARES = 8,
	// A sender that hears nothing stalls. So one is refused only this soon after one of its
	// flow was let in (17 ms), and only so many in a row.
	ACK_GAP = 1 << 18,
	MOST_REFUSED = 3,

	TCP_PLAIN = 0x5010,      // a header of 5 words, and no flag but ACK
	TCP_STAMPED = 0x8010,    // one of 8 words,
	TCP_STAMPS = 0x0101080a, // whose options are two of padding, and the timestamps
};

struct tcp {
	__be32 ports, sequence, acknowledged;
	__be16 length_and_flags, window;
	__be32 checksum_and_urgent;
} tcp;

// The stamp at which the acknowledgements that were let in have been paid for.
__u32 acks_due;

// Returns whether the packet has no data, no SACK and no flag, ECN's among them.
stage bool read_bare_ack(struct __sk_buff *skb, __u32 at, struct tcp *t)
{
	__be32 options = 0;
	if (!at || bpf_skb_load_bytes(skb, at, t, sizeof(*t)))
		return false;
	if (t->length_and_flags == bpf_htons(TCP_PLAIN))
		return skb->len == at + 20;
	bpf_skb_load_bytes(skb, at + sizeof(*t), &options, sizeof(options));
	return t->length_and_flags == bpf_htons(TCP_STAMPED) && options == bpf_htonl(TCP_STAMPS) &&
	       skb->len == at + 32;
}

// Returns whether the packet differs from the last of its flow only in acknowledging more.
stage bool is_more_of_the_same(struct __sk_buff *skb, const struct headers *h, struct acks *last)
{
	struct tcp *t = address_of(tcp);
	if (!read_bare_ack(skb, h->transport, t)) {
		last->bare = false;
		return false;
	}
	end_stage();
	// The sequence number shows whether data went in between.
	__u32 acknowledged = bpf_ntohl(t->acknowledged), rest = t->sequence ^ t->window;
	bool same =
	    last->bare && rest == last->rest && (__s32)(acknowledged - last->acknowledged) > 0;
	last->acknowledged = acknowledged;
	last->rest = rest;
	last->bare = true;
	return same;
}

// Returns whether a small TCP packet is refused.
stage bool thin_acks(struct __sk_buff *skb, const struct arrival *a, const struct headers *h,
                     struct acks *acks)
{
	__u32 owed = owed_at(acks_due, a->stamp);
	if (!a->queue_bytes || owed <= SHARE_BURST) {
		acks->bare = false;
	} else if (is_more_of_the_same(skb, h, acks) && acks->refused < MOST_REFUSED &&
	           a->stamp - acks->admitted < ACK_GAP) {
		acks->refused++;
		return true;
	}
	end_stage();
	acks->refused = 0;
	acks->admitted = a->stamp;
	acks_due =
	    a->stamp + min(owed + time_to_send(&config.tick.drain, ACK_SHARES * a->len), PAUSE);
	return false;
}
