// SPDX-License-Identifier: MIT
// Finding a packet's IP header.
#pragma once

#include <linux/if_ether.h>
#include <linux/in.h>
#include <bpf/bpf_endian.h>
#include "arrival.h"

enum {
	MAX_VLAN_TAGS = 3,
	PPPOE_HEADER = 6,
	PPP_IPV4 = 0x21,
	PPP_IPV6 = 0x57,
	IPV4_PLAIN = 0x45, // version 4, no options
	LONGEST_TUNNEL_HEADER = 128,
};

struct ipv4 {
	__u8 version_and_len;
	__u8 tos;
	__be16 total_len;
	__be16 id;
	__be16 fragment;
	__u8 ttl;
	__u8 protocol;
	__be16 checksum;
	__be32 source;
	__be32 destination;
};

struct ipv6 {
	__be16 version_and_class;
	__be16 label;
	__be16 payload_len;
	__u8 next;
	__u8 hops;
	__u32 source[4];
	__u32 destination[4];
};

// The header being read, and where it lies. Each is copied out, so that it can be read at any
// alignment and from a packet held in pages.
struct cursor {
	union {
		struct ipv4 v4;
		struct ipv6 v6;
	};
	__u32 at;
	__be16 type; // an EtherType
} cursor __attribute__((aligned(8)));

// On a device with no link header, mirred may have put a tunnel's outer header back in front. The
// network header can be read wherever it is, and its length says how far from the end it lies.
stage __u32 network_offset(struct __sk_buff *skb, struct cursor *c)
{
	if (bpf_skb_load_bytes_relative(skb, 0, &c->v4, 8, BPF_HDR_START_NET))
		return 0;
	__u32 len = c->type == bpf_htons(ETH_P_IP) ? bpf_ntohs(c->v4.total_len)
	                                           : bpf_ntohs(c->v6.payload_len) + sizeof(c->v6);
	__u32 at = skb->len - len;
	__u64 there = 0;
	if (at > LONGEST_TUNNEL_HEADER || bpf_skb_load_bytes(skb, at, &there, sizeof(there)))
		return 0;
	return there == *(__u64 *)&c->v4 ? at : 0;
}

// Moves the cursor to the network header.
stage void skip_link_headers(struct __sk_buff *skb, struct cursor *c)
{
	if (!(config.shape.features & HAS_ETHERNET)) {
		c->type = skb->protocol;
		c->at = network_offset(skb, c);
		return;
	}

	c->at = ETH_HLEN - sizeof(c->type);
	for (int tags = 0; tags <= MAX_VLAN_TAGS; tags++, c->at += 4) {
		// A failed load leaves 0, which is no EtherType.
		bpf_skb_load_bytes(skb, c->at, &c->type, sizeof(c->type));
		if (c->type != bpf_htons(ETH_P_8021Q) && c->type != bpf_htons(ETH_P_8021AD))
			break;
	}
	c->at += sizeof(c->type);
	end_stage();
	if (c->type != bpf_htons(ETH_P_PPP_SES))
		return;

	__be16 ppp;
	bpf_skb_load_bytes(skb, c->at + PPPOE_HEADER, &ppp, sizeof(ppp));
	if (ppp == bpf_htons(PPP_IPV4))
		c->type = bpf_htons(ETH_P_IP);
	else if (ppp == bpf_htons(PPP_IPV6))
		c->type = bpf_htons(ETH_P_IPV6);
	c->at += PPPOE_HEADER + sizeof(ppp);
}

stage bool load_ipv4(struct __sk_buff *skb, struct cursor *c)
{
	return c->type == bpf_htons(ETH_P_IP) &&
	       !bpf_skb_load_bytes(skb, c->at, &c->v4, sizeof(c->v4)) &&
	       c->v4.version_and_len >= IPV4_PLAIN && c->v4.version_and_len <= 0x4f;
}

stage bool load_ipv6(struct __sk_buff *skb, struct cursor *c)
{
	return c->type == bpf_htons(ETH_P_IPV6) &&
	       !bpf_skb_load_bytes(skb, c->at, &c->v6, sizeof(c->v6)) &&
	       bpf_ntohs(c->v6.version_and_class) >> 12 == 6;
}
