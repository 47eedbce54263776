// SPDX-License-Identifier: MIT
// Changing a packet's ECN mark and DSCP. The kernel's helper for the first fails behind PPPoE or
// stacked VLANs, and on clones.
#pragma once

#include "ip.h"

enum {
	ECN_ECT1 = 1,
	ECN_CE = 3,
};

enum mark {
	NOT_CAPABLE,
	CAPABLE, // and left alone, as asked
	MARKED,
	UNWRITABLE,
};

// Leaves the cursor on the IP header and returns its traffic class, or 0 if there is none.
stage __u8 load_tos(struct __sk_buff *skb, struct cursor *c)
{
	skip_link_headers(skb, c);
	end_stage();
	if (load_ipv4(skb, c))
		return c->v4.tos;
	return load_ipv6(skb, c) ? bpf_ntohs(c->v6.version_and_class) >> 4 : 0;
}

stage bool store_tos(struct __sk_buff *skb, struct cursor *c, __u8 tos)
{
	if (c->type == bpf_htons(ETH_P_IP)) {
		// RFC 1624: the checksum's complement moves by what the header's first word does.
		__u32 sum = (__u16)~bpf_ntohs(c->v4.checksum) + (__u16)~c->v4.tos + tos;
		sum = (sum & 0xffff) + (sum >> 16);
		c->v4.checksum = bpf_htons((__u16) ~(sum + (sum >> 16)));
		c->v4.tos = tos;
	} else {
		c->v6.version_and_class &= bpf_htons(0xf00f);
		c->v6.version_and_class |= bpf_htons(tos << 4);
	}
	// One store covers both changed fields of IPv4, and the one of IPv6.
	return !bpf_skb_store_bytes(skb, c->at, c, __builtin_offsetof(struct ipv4, source),
	                            BPF_F_RECOMPUTE_CSUM);
}

// Sets CE if asked to.
stage enum mark mark_ce(struct __sk_buff *skb, bool write)
{
	struct cursor *c = address_of(cursor);
	__u8 tos = load_tos(skb, c);
	if (!(tos & ECN_CE))
		return NOT_CAPABLE;
	if (!write)
		return CAPABLE;
	return store_tos(skb, c, tos | ECN_CE) ? MARKED : UNWRITABLE;
}

stage void wash(struct __sk_buff *skb)
{
	struct cursor *c = address_of(cursor);
	__u8 tos = load_tos(skb, c);
	if (tos & ~ECN_CE)
		store_tos(skb, c, tos & ECN_CE);
}
