// SPDX-License-Identifier: MIT
// Sorting a flow into a tier, under a cap and to a host. That is done once a flow, and again when
// the policy changes or Go answers who the host is.
#pragma once

#include "flows.h"
#include "rules.h"
#include "share.h"

enum {
	ICMP_V6 = 58
};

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
	bool answered = answer.sum == flow->tag + h->id + h->inside + h->port + h->edition +
	                                  h->tier + h->rules[0] + h->rules[1];
	subject.owner = *h;
	end_stage();
	if (!answered)
		subject.owner = (struct host){};
	end_stage();
	if (subject.owner.edition != config.policy.edition)
		subject.owner.edition = subject.owner.tier = subject.owner.rules[0] =
		    subject.owner.rules[1] = 0;
	__u32 local = a->features & HOSTS_RECEIVE ? e->destination[0] : e->source[0];
	flow->anonymous = !answered && a->features & ASK_HOSTS &&
	                  (a->features & CAPS_DEVICES || local == config.policy.outside);
}

stage void describe(const struct arrival *a, const struct ends *e, const struct host *host)
{
	struct subject *f = &subject;
	bool receives = a->features & HOSTS_RECEIVE;
	__u32 *local = f->addresses[HOST_LIST], *remote = f->addresses[REMOTE_LIST];
	__builtin_memcpy(local, receives ? e->destination : e->source, sizeof(e->source));
	__builtin_memcpy(remote, receives ? e->source : e->destination, sizeof(e->source));
	f->ports[0] = bpf_ntohs(receives ? e->ports[1] : e->ports[0]);
	f->ports[1] = bpf_ntohs(receives ? e->ports[0] : e->ports[1]);
	end_stage();
	f->ports[0] = host->port ?: f->ports[0];
	if (e->protocol == IPPROTO_ICMP)
		f->ports[0] = f->ports[1] = 0;
	if (e->version == 4) {
		local[0] = host->inside ?: local[0];
		local[1] = local[2] = local[3] = 0;
	}
	end_stage();
	f->version = e->version;
	f->dscp = e->tos >> 2;
	f->protocol = e->protocol == IPPROTO_TCP                              ? TCP
	              : e->protocol == IPPROTO_UDP                            ? UDP
	              : e->protocol == IPPROTO_ICMP || e->protocol == ICMP_V6 ? ICMP
	                                                                      : OTHER_PROTOCOL;
}

// A rule's tier wins over the packet's firewall mark, that over what Go knows of the connection,
// and that over the packet's DSCP.
stage void apply_rules(struct flow *flow)
{
	const struct rules *r = address_of(config.policy.rules);
	struct subject *f = address_of(subject);
	__u64 set = matching_rules(r, f);
	flow->tier_rule = first_of(set & r->with_tier);
	flow->cap_rule = first_of(set & r->with_cap);
	end_stage();
	flow->exempt = f->listed[EXEMPT_LIST] & 1;
	flow->band = flow->cap_rule == NO_RULE ? 0 : r->band[flow->cap_rule % RULES];
	end_stage();
	if (flow->tier_rule != NO_RULE)
		flow->tier = r->tier[flow->tier_rule % RULES];
	else if (f->owner.tier && !(f->marked_tier & BY_FIREWALL))
		flow->tier = f->owner.tier;
	else
		flow->tier = f->marked_tier;
}

stage void sort_flow(const struct arrival *a, struct flow *flow)
{
	const struct policy *p = address_of(config.policy);
	if (!rarely(flow->generation != p->generation || flow->answer != answer_at(a->entry)->sum))
		return;
	flow->generation = p->generation;
	ends_at(a->entry)->marked_tier = subject.marked_tier % TIERS;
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
	const __u32 *w = subject.addresses[HOST_LIST];
	__u32 id = subject.owner.id ?: w[0] + 3 * w[1] + 0x10001 * w[2] + 0x01000193 * w[3];
	flow->host_tag = mix(config.shape.hash_key + flow->band, id) | 1;
}

// Whether the flow's host gets a pool of its own.
stage bool is_pooled_by_host(const struct arrival *a, const struct flow *flow)
{
	return a->features & BY_HOST ||
	       (rarely(a->features & CAPS_DEVICES) && config.policy.bands[flow->band % BANDS].each);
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
