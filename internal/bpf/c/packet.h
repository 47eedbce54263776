// SPDX-License-Identifier: MIT
// Finding a packet's flow.
#pragma once

#include <linux/if_ether.h>
#include <linux/in.h>
#include <bpf/bpf_endian.h>
#include "shared.h"

enum {
	MAX_VLAN_TAGS = 3,
	MAX_EXTENSION_HEADERS = 6,
	PPPOE_HEADER = 6,
	PPP_IPV4 = 0x21,
	PPP_IPV6 = 0x57,
	IPV4_PLAIN = 0x45, // version 4, no options
	IPV4_FRAGMENT_BITS = 0x3fff,
	IPV6_HOP_BY_HOP = 0,
	IPV6_ROUTING = 43,
	IPV6_FRAGMENT = 44,
	IPV6_OPTIONS = 60,
	DSCP_LE = 1,
	DSCP_CS1 = 8,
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
	__u64 source[2];
	__u64 destination[2];
};

union ip {
	struct ipv4 v4;
	struct ipv6 v6;
};

// What tells a packet's flow from the others. IPv6 addresses are folded with the key.
struct headers {
	__u64 source;
	__u64 destination;
	__be32 ports;
	__u8 protocol;
	__u8 version; // 4, 6, or 0 for anything else
	__u8 tos;
	bool fragment;
} headers;

static __always_inline __u64 mix(__u64 hash, __u64 word)
{
	hash = (hash ^ word) * 0x9e3779b97f4a7c15;
	return hash ^ hash >> 32;
}

// Returns the offset of the network header, and its EtherType through type.
static __always_inline __u32 skip_link_headers(struct __sk_buff *skb, __be16 *type)
{
	if (!(shared.settings.features & HAS_ETHERNET)) {
		*type = skb->protocol;
		return 0;
	}

	__u32 at = ETH_HLEN - sizeof(*type);
	for (int tags = 0; tags <= MAX_VLAN_TAGS; tags++, at += 4) {
		// A failed load leaves 0, which is no EtherType.
		bpf_skb_load_bytes(skb, at, type, sizeof(*type));
		if (*type != bpf_htons(ETH_P_8021Q) && *type != bpf_htons(ETH_P_8021AD))
			break;
	}
	at += sizeof(*type);
	if (*type != bpf_htons(ETH_P_PPP_SES))
		return at;

	__be16 ppp;
	bpf_skb_load_bytes(skb, at + PPPOE_HEADER, &ppp, sizeof(ppp));
	if (ppp == bpf_htons(PPP_IPV4))
		*type = bpf_htons(ETH_P_IP);
	else if (ppp == bpf_htons(PPP_IPV6))
		*type = bpf_htons(ETH_P_IPV6);
	return at + PPPOE_HEADER + sizeof(ppp);
}

static __always_inline bool load_ipv4(struct __sk_buff *skb, __u32 at, struct ipv4 *ip)
{
	return !bpf_skb_load_bytes(skb, at, ip, sizeof(*ip)) && ip->version_and_len >= IPV4_PLAIN &&
	       ip->version_and_len <= 0x4f;
}

static __always_inline bool load_ipv6(struct __sk_buff *skb, __u32 at, struct ipv6 *ip)
{
	return !bpf_skb_load_bytes(skb, at, ip, sizeof(*ip)) &&
	       bpf_ntohs(ip->version_and_class) >> 12 == 6;
}

// Whether the first four bytes after IP name the flow. For ESP they are the SPI. No fragment is
// asked for ports, so that the parts of a datagram stay together.
static __always_inline bool has_ports(const struct headers *h)
{
	__u8 p = h->protocol;
	return !h->fragment && (p == IPPROTO_TCP || p == IPPROTO_UDP || p == IPPROTO_SCTP ||
	                        p == IPPROTO_UDPLITE || p == IPPROTO_DCCP || p == IPPROTO_ESP);
}

static __always_inline void note_ipv4(struct headers *h, const struct ipv4 *ip)
{
	h->version = 4;
	h->tos = ip->tos;
	h->protocol = ip->protocol;
	h->fragment = ip->fragment & bpf_htons(IPV4_FRAGMENT_BITS);
	h->source = ip->source;
	h->destination = ip->destination;
}

// Returns the offset past the extension headers.
static __always_inline __u32 note_ipv6(struct __sk_buff *skb, __u32 at, struct headers *h,
                                       const struct ipv6 *ip)
{
	__u64 key = shared.settings.hash_key;
	h->version = 6;
	h->tos = bpf_ntohs(ip->version_and_class) >> 4;
	h->source = mix(mix(key, ip->source[0]), ip->source[1]);
	h->destination = mix(mix(key, ip->destination[0]), ip->destination[1]);

	struct {
		__u8 next, len;
	} extension = {.next = ip->next};
	at += sizeof(*ip);
	for (int i = 0; i < MAX_EXTENSION_HEADERS; i++) {
		__u8 kind = extension.next;
		if (kind != IPV6_HOP_BY_HOP && kind != IPV6_ROUTING && kind != IPV6_OPTIONS)
			break;
		if (bpf_skb_load_bytes(skb, at, &extension, sizeof(extension)))
			break;
		at += 8 * (extension.len + 1);
	}
	h->protocol = extension.next;
	h->fragment = extension.next == IPV6_FRAGMENT;
	return at;
}

// Copies each header out, so it works at any alignment and on packets held in pages.
static __noinline void parse_any(struct __sk_buff *skb, struct headers *h)
{
	__be16 type;
	__u32 at = skip_link_headers(skb, &type);
	union ip ip;

	*h = (struct headers){};
	if (type == bpf_htons(ETH_P_IP) && load_ipv4(skb, at, &ip.v4)) {
		note_ipv4(h, &ip.v4);
		at += 4 * (ip.v4.version_and_len & 0xf);
	} else if (type == bpf_htons(ETH_P_IPV6) && load_ipv6(skb, at, &ip.v6)) {
		at = note_ipv6(skb, at, h, &ip.v6);
	} else {
		h->ports = type;
		return;
	}
	if (has_ports(h))
		bpf_skb_load_bytes(skb, at, &h->ports, sizeof(h->ports));
}

static __always_inline void parse(struct __sk_buff *skb, __u32 features, struct headers *h)
{
	// Plain IPv4 on Ethernet is read in place.
	struct ethhdr *ethernet = (void *)(long)skb->data;
	struct ipv4 *ip = (void *)(ethernet + 1);
	__be32 *ports = (void *)(ip + 1);
	if (rarely(!(features & HAS_ETHERNET) ||
	           (void *)(ports + 1) > (void *)(long)skb->data_end ||
	           ethernet->h_proto != bpf_htons(ETH_P_IP) || ip->version_and_len != IPV4_PLAIN)) {
		parse_any(skb, h);
		return;
	}
	note_ipv4(h, ip);
	h->ports = has_ports(h) ? *ports : 0;
}

static __always_inline __u64 flow_hash(struct __sk_buff *skb, const struct headers *h)
{
	// The stack's hash of a TCP flow changes at each retransmission timeout. For the rest it
	// is steady, and a tunnel such as WireGuard keeps the inner flow's there.
	__u64 inner = h->protocol == IPPROTO_TCP || h->fragment ? 0 : skb->hash;
	__u64 hash = mix(shared.settings.hash_key + h->protocol, h->source ^ inner << 32);
	hash = mix(hash, h->destination ^ (__u64)h->ports << 32);
	return mix(hash, 0);
}

static __always_inline bool is_background(const struct headers *h)
{
	return h->tos >> 2 == DSCP_CS1 || h->tos >> 2 == DSCP_LE;
}
