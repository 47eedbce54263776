// SPDX-License-Identifier: MIT
// Which rules a flow matches. Go turns the rules inside out: each subnet, range of ports, protocol
// and DSCP has the set of rules that list it, a bit for each. A flow's sets are joined within a
// list and intersected across lists, so the work does not grow with the rules, and has no branch.
#pragma once

#include "packet.h"

// The flow that is being sorted, in a rule's terms.
struct subject {
	__u64 listed[LISTS];   // the rules that list it
	__u32 addresses[2][4]; // its host's, and the remote one
	__u32 ports[2];
	__u32 version, protocol, dscp;
	__u32 marked_tier;
	struct host owner;
	__u32 borrowed; // bytes
} subject;

// All ones for 0, and else none.
stage __u64 if_zero(__u32 word)
{
	__u64 wide = word;
	hide(wide);
	return (__s64)(wide - 1) >> 63;
}

stage void look_in_subnets(const struct rules *r, struct subject *f)
{
	for (__u32 i = 0; i < SUBNETS; i++) {
		end_stage();
		if (i >= r->subnet_count)
			break;
		const struct subnet *s = &r->subnets[i];
		__u32 list = s->list % LISTS, differs = s->version ^ f->version;
		const __u32 *address = f->addresses[list % 2];
#pragma unroll
		for (int word = 0; word < 4; word++)
			differs |= (address[word] ^ s->address[word]) & s->mask[word];
		f->listed[list] |= s->rules & if_zero(differs);
	}
}

stage void look_in_ranges(const struct rules *r, struct subject *f)
{
	for (__u32 i = 0; i < RANGES; i++) {
		end_stage();
		if (i >= r->range_count)
			break;
		// A port outside the range makes one of its two differences negative.
		const struct range *range = &r->ranges[i];
		__u32 outside = ((f->ports[0] - range->first) | (range->last - f->ports[0])) &
		                ((f->ports[1] - range->first) | (range->last - f->ports[1]));
		f->listed[PORT_LIST] |= range->rules & if_zero(outside >> 31);
	}
}

// It leaves listed[EXEMPT_LIST] set for an exempt flow.
stage __u64 matching_rules(const struct rules *r, struct subject *f)
{
	f->listed[HOST_LIST] = (__u64)f->owner.rules[1] << 32 | f->owner.rules[0];
	f->listed[REMOTE_LIST] = f->listed[PORT_LIST] = f->listed[EXEMPT_LIST] = 0;
	look_in_subnets(r, f);
	end_stage();
	look_in_ranges(r, f);
	end_stage();
	__u64 set = r->awake & r->of_protocol[f->protocol % PROTOCOLS] & r->of_dscp[f->dscp % 64];
#pragma unroll
	for (int list = 0; list < EXEMPT_LIST; list++)
		set &= f->listed[list] ^ r->inverted[list];
	return set & ~(r->need_answer & if_zero(f->owner.edition));
}

// Returns NO_RULE for an empty set. It counts the bits below the lowest that is set.
stage __u32 first_of(__u64 set)
{
	__u64 bits = (set - 1) & ~set;
	hide(bits);
	bits -= bits >> 1 & 0x5555555555555555;
	bits = (bits & 0x3333333333333333) + (bits >> 2 & 0x3333333333333333);
	bits = (bits + (bits >> 4)) & 0x0f0f0f0f0f0f0f0f;
	return bits * 0x0101010101010101 >> 56;
}
