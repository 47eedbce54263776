// SPDX-License-Identifier: MIT
// Sorting a flow into a tier, under a cap and to a host. That is done once a flow, and again when
// the policy changes or Go answers who the host is.
#pragma once

#include "flows.h"

enum {
	ICMP_V6 = 58
};

// The flow that is being sorted, in a rule's terms.
struct subject {
	__u32 host[4], remote[4];
	__u32 kind;
	__u32 ports[2];
	__u32 marked_tier;
} subject;

stage struct sorting *sorting_of(const struct arrival *a)
{
	return address_of(shared.sortings[a->entry % FLOWS]);
}

// Packets of one connection that are marked for different tiers are different flows.
stage __u64 hash_with_marks(struct __sk_buff *skb, const struct headers *h, __u64 hash)
{
	const struct policy *p = address_of(shared.policy);
	__u32 dscp = h->ends.tos >> 2, mark = (skb->mark & p->mark_mask) >> (p->mark_shift % 32);
	__u32 place = mark < TIERS ? mark : 0;
	hide(place);
	__u32 tier = p->tier_of_mark[place % TIERS];
	subject.marked_tier = tier ?: p->tier_of_dscp[dscp];
	// Unmarked flows keep their hash, and so their lane, when a policy comes.
	__u64 marks = (dscp & p->dscp_mask) << 8 | (subject.marked_tier ^ BEST_EFFORT_TIER);
	return hash ^ marks * 0x9e3779b97f4a7c15;
}

stage void take_answer(struct sorting *s, const struct answer *answer, __u32 tag)
{
	struct host h = answer->host;
	s->answer = answer->sum;
	if (s->answer == tag + h.id + h.inside + h.port + h.mac[0] + h.mac[1])
		s->host = h;
}

// Until Go answers, a new flow behind NAT counts as the host that last opened one. If it takes the
// entry of a flow that was in use lately, that one's rules hold for it too. So a host gains nothing
// by flows that end before their answer, however many.
stage void begin_sorting(const struct arrival *a, const struct headers *h)
{
	const struct flow *old = flow_of(a);
	struct sorting *s = sorting_of(a);
	take_answer(s, address_of(shared.answers[a->entry % FLOWS]), old->tag);
	end_stage();
	__u32 local = a->features & HOSTS_RECEIVE ? h->ends.destination[0] : h->ends.source[0];
	if (h->ends.version != 4 || local != shared.policy.outside)
		s->host = (struct host){};
	else if (!s->host.inside || a->stamp + MOST_DEBT - old->sparse_due > 2 * MOST_DEBT)
		s->host = (struct host){.id = shared.policy.last_host};
	s->host.port = 0;
	s->misplaced = 0;
	s->generation = shared.policy.generation - 1;
	if (a->features & ASK_HOSTS)
		shared.latest.questions++;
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

stage void apply_rules(struct sorting *s)
{
	const struct policy *p = address_of(shared.policy);
	s->tier = subject.marked_tier;
	s->tier_rule = s->cap_rule = NO_RULE;
	s->band = 0;
	s->exempt = false;
	for (__u32 i = 0; i < RULES; i++) {
		end_stage();
		const struct rule *r = &p->rules[i];
		if (i >= p->rule_count)
			break;
		if (!matches(r, &subject, &s->host))
			continue;
		s->exempt |= r->exempt & 1;
		if (r->tier && s->tier_rule == NO_RULE) {
			s->tier = r->tier;
			s->tier_rule = i;
		}
		if (r->band && s->cap_rule == NO_RULE) {
			s->band = r->band;
			s->cap_rule = i;
		}
	}
}

stage void sort_flow(const struct arrival *a, const struct flow *flow)
{
	const struct policy *p = address_of(shared.policy);
	const struct answer *answer = address_of(shared.answers[a->entry % FLOWS]);
	struct sorting *s = sorting_of(a);
	if (!rarely(s->generation != p->generation || s->answer != answer->sum))
		return;
	s->generation = p->generation;
	take_answer(s, answer, flow->tag);
	end_stage();
	describe(a, address_of(shared.ends[a->entry % FLOWS]), &s->host);
	end_stage();
	apply_rules(s);
	end_stage();
	if (!s->band)
		s->band = p->band_of_tier[s->tier % TIERS];
	const struct band *band = &p->bands[s->band % BANDS];
	s->tier = band->tier;
	s->pool = band->pools[0];

	// Go folds a host's first address in the same way, so its answer seldom moves a flow.
	const __u32 *w = subject.host;
	__u32 id = s->host.id ?: w[0] + 3 * w[1] + 0x10001 * w[2] + 0x01000193 * w[3];
	s->host_tag = mix(shared.shape.hash_key + s->band, id) | 1;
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

stage void tally(const struct arrival *a)
{
	const struct sorting *s = sorting_of(a);
	__u64 tier_rule = s->tier_rule, cap_rule = s->cap_rule;
	add_to_tally(address_of(shared.tier_tallies[s->tier % TIERS]), a);
	hide(tier_rule);
	hide(cap_rule);
	if (tier_rule < RULES)
		add_to_tally(address_of(shared.rule_tallies[tier_rule]), a);
	if (cap_rule < RULES && s->cap_rule != s->tier_rule)
		add_to_tally(address_of(shared.rule_tallies[cap_rule]), a);
}
