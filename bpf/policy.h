// SPDX-License-Identifier: MIT
// Sorting a flow into a tier, under a cap and to a host. That is done once a flow, and again when
// the policy changes or Go answers who the host is.
#pragma once

#include "flows.h"
#include "share.h"

enum {
	ICMP_V6 = 58
};

// The flow that is being sorted, in a rule's terms.
struct subject {
	__u32 host[4], remote[4];
	__u32 kind;
	__u32 ports[2];
	__u32 marked_tier;
	struct host owner;
	__u32 borrowed; // bytes
} subject;

// Packets of one connection that are marked for different tiers are different flows.
stage __u64 hash_with_marks(struct __sk_buff *skb, const struct headers *h, __u64 hash)
{
	const struct policy *p = address_of(config.policy);
	__u32 dscp = h->ends.tos >> 2, mark = (skb->mark & p->mark_mask) >> (p->mark_shift % 32);
	__u32 place = mark < TIERS ? mark : 0;
	hide(place);
	__u32 tier = p->tier_of_mark[place % TIERS];
	subject.marked_tier = tier ?: p->tier_of_dscp[dscp];
	// Unmarked flows keep their hash, and so their lane, when a policy comes.
	__u64 marks = (dscp & p->dscp_mask) << 8 | (subject.marked_tier ^ BEST_EFFORT_TIER);
	return hash ^ marks * 0x9e3779b97f4a7c15;
}

// Until Go answers, a flow is sorted by the ends that it has on the wire. Behind NAT it is then the
// router's own, and never taken for any host's.
stage void take_answer(const struct arrival *a, struct flow *flow, const struct ends *e)
{
	struct answer answer = *answer_at(a->entry);
	const struct host *h = &answer.host;
	flow->answer = answer.sum;
	bool answered =
	    answer.sum == flow->tag + h->id + h->inside + h->port + h->mac[0] + h->mac[1];
	subject.owner = *h;
	end_stage();
	if (!answered)
		subject.owner = (struct host){};
	__u32 local = a->features & HOSTS_RECEIVE ? e->destination[0] : e->source[0];
	flow->anonymous = !answered && a->features & ASK_HOSTS &&
	                  (a->features & CAPS_MACS || local == config.policy.outside);
}

stage void describe(const struct arrival *a, const struct ends *e, const struct host *host)
{
	struct subject *f = &subject;
	bool receives = a->features & HOSTS_RECEIVE;
	__builtin_memcpy(f->host, receives ? e->destination : e->source, sizeof(f->host));
	__builtin_memcpy(f->remote, receives ? e->source : e->destination, sizeof(f->remote));
	f->ports[0] = bpf_ntohs(receives ? e->ports[1] : e->ports[0]);
	f->ports[1] = bpf_ntohs(receives ? e->ports[0] : e->ports[1]);
	end_stage();
	f->ports[0] = host->port ?: f->ports[0];
	if (e->protocol == IPPROTO_ICMP)
		f->ports[0] = f->ports[1] = 0;
	if (e->version == 4) {
		f->host[0] = host->inside ?: f->host[0];
		f->host[1] = f->host[2] = f->host[3] = 0;
	}
	end_stage();
	f->kind = e->version << 16 | (e->protocol == ICMP_V6 ? IPPROTO_ICMP : e->protocol) << 8 |
	          e->tos >> 2;
}

// It has no branch, so that the verifier walks each rule once.
stage bool matches(const struct rule *r, const struct subject *f, const struct host *host)
{
	__u32 differs = (f->kind ^ r->kind) & r->kind_mask;
	differs |= ((host->mac[0] ^ r->mac[0]) | (host->mac[1] ^ r->mac[1])) & r->mac_mask;
#pragma unroll
	for (int i = 0; i < 4; i++) {
		differs |= (f->host[i] ^ r->host[i]) & r->host_mask[i];
		differs |= (f->remote[i] ^ r->remote[i]) & r->remote_mask[i];
	}
	// A port outside the range makes one of its two differences negative.
	__u32 outside = ((f->ports[0] - r->first_port) | (r->last_port - f->ports[0])) &
	                ((f->ports[1] - r->first_port) | (r->last_port - f->ports[1]));
	differs |= outside >> 31;
	hide(differs);
	return !differs;
}

stage void apply_rules(struct flow *flow)
{
	const struct policy *p = address_of(config.policy);
	flow->tier = subject.marked_tier;
	flow->tier_rule = flow->cap_rule = NO_RULE;
	flow->band = 0;
	flow->exempt = false;
	for (__u32 i = 0; i < RULES; i++) {
		end_stage();
		const struct rule *r = &p->rules[i];
		if (i >= p->rule_count)
			break;
		if (!matches(r, &subject, &subject.owner))
			continue;
		flow->exempt |= r->exempt & 1;
		if (r->tier && flow->tier_rule == NO_RULE) {
			flow->tier = r->tier;
			flow->tier_rule = i;
		}
		if (r->band && flow->cap_rule == NO_RULE) {
			flow->band = r->band;
			flow->cap_rule = i;
		}
	}
}

stage void sort_flow(const struct arrival *a, struct flow *flow)
{
	const struct policy *p = address_of(config.policy);
	if (!rarely(flow->generation != p->generation || flow->answer != answer_at(a->entry)->sum))
		return;
	flow->generation = p->generation;
	subject.borrowed = flow->anonymous * flow->bytes;
	take_answer(a, flow, ends_at(a->entry));
	end_stage();
	describe(a, ends_at(a->entry), &subject.owner);
	end_stage();
	apply_rules(flow);
	end_stage();
	if (!flow->anonymous)
		repay_credit(subject.borrowed);
	end_stage();
	if (!flow->band)
		flow->band = p->band_of_tier[flow->tier % TIERS];
	const struct band *band = &p->bands[flow->band % BANDS];
	flow->tier = band->tier;
	flow->pool = band->common;

	// Go folds a host's first address in the same way, so its answer seldom moves a flow.
	const __u32 *w = subject.host;
	__u32 id = subject.owner.id ?: w[0] + 3 * w[1] + 0x10001 * w[2] + 0x01000193 * w[3];
	flow->host_tag = mix(config.shape.hash_key + flow->band, id) | 1;
}

stage void add_to_tally(struct tally *t, const struct arrival *a)
{
	if (a->dropped) {
		t->dropped += a->segments;
		return;
	}
	t->packets += a->segments;
	t->bytes += a->len;
	t->marked += a->marked * a->segments;
}

stage void tally(const struct arrival *a, const struct flow *flow)
{
	__u64 tier_rule = flow->tier_rule, cap_rule = flow->cap_rule;
	add_to_tally(address_of(state.tier_tallies[flow->tier % TIERS]), a);
	hide(tier_rule);
	hide(cap_rule);
	if (tier_rule < RULES)
		add_to_tally(address_of(state.rule_tallies[tier_rule]), a);
	if (cap_rule < RULES && flow->cap_rule != flow->tier_rule)
		add_to_tally(address_of(state.rule_tallies[cap_rule]), a);
}
