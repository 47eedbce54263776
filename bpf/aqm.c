// SPDX-License-Identifier: MIT
// The filter on the htb. The htb does the shaping and serves the lanes in turn. This program does
// the rest of what must happen for each packet, and Go's controllers tell it how much to drop.
//
//  1. It reads the backlog: from the kernel's qdiscs, or without BTF from a model (backlog.h).
//  2. It finds the packet's flow (packet.h, flows.h). With a policy it sorts the flow into a tier
//     or under a cap, and to a host (policy.h).
//  3. It looks whether the flow is a call (calls.h), and refuses an acknowledgement that the link
//     can do without (acks.h).
//  4. It picks a lane (lanes.h). A call takes the call lane, and a sparse flow the fast lane. Any
//     other has a lane of its own, in the pool of its tier, cap or host. A flow that has a packet
//     waiting stays where that is.
//  5. It drops the packet if its lane or pool is out of room (limit.h), and else drops or marks it
//     with the lane's probability (verdict.h), or its own if Go has fallen silent (deadline.h).
//     An L4S packet is also marked if it is foreseen to wait.
//  6. It leaves a sample for Go.
//
// One rule holds for all that flows can run short of: it is shared down the tree, from the link to
// a tier or cap, to a host, to a flow. A flow's share is a part of its own pool's (share.h), so is
// its room, and no exemption takes from another pool. Whatever is not in use serves whoever comes.
//
// The program sees packets come but never go, and may neither call a function nor divide 64 bits.

#include "acks.h"
#include "bloom.h"
#include "calls.h"
#include "lanes.h"
#include "verdict.h"

// Reading kernel memory needs a licence that is compatible with the GPL.
char __license[] SEC("license") = "Dual MIT/GPL";

// These bring the enums into the generated bindings.
const volatile struct {
	enum constant constant;
	enum feature feature;
	enum term term;
	enum place place;
	enum list list;
	enum pool_flag pool_flag;
} * exported_enums SEC(".rodata.enums");

stage void begin(struct __sk_buff *skb, struct arrival *a)
{
	struct counters *count = &state.counters;
	a->now = bpf_ktime_get_ns();
	a->stamp = a->now >> STAMP_SHIFT;
	a->features = config.shape.features;
	a->len = skb->wire_len;
	a->segments = 1;
	a->light = a->call = a->marked = a->refused = false;
	if (rarely(a->len > config.shape.plain)) {
		__u32 segments = skb->gso_segs;
		a->segments = max(segments, 1);
		count->merged += a->segments - 1;
		if (a->len > a->segments * config.shape.plain) {
			count->jumbo += a->segments;
			count->jumbo_bytes += a->len;
		}
	}
	if (rarely(skb->protocol == bpf_htons(ETH_P_8021Q) ||
	           skb->protocol == bpf_htons(ETH_P_8021AD)))
		count->tagged++;
}

// Sets a->entry, and with a policy sorts the flow.
stage void find_flow(struct __sk_buff *skb, struct build build, struct arrival *a,
                     struct headers *h, __u64 hash)
{
	if (build.policy)
		hash = hash_with_marks(skb, h, hash);
	__u32 tag = hash >> 32 | 1;
	a->known = true;
	if (rarely(find_entry(a, hash, tag))) {
		enter_flow(build, a, h, tag);
		a->known = false;
		if (build.policy && a->features & ASK_HOSTS)
			state.latest.questions++;
	}
	struct flow *flow = flow_of(a);
	note_seen(a, flow);
	end_stage();
	if (build.policy)
		sort_flow(a, flow);
}

// Returns whether the packet is an acknowledgement that is refused.
stage bool look_inside(struct __sk_buff *skb, const struct arrival *a, const struct headers *h)
{
	struct flow *flow = flow_of(a);
	if (h->ends.protocol == IPPROTO_TCP)
		return a->len <= LONGEST_ACK && a->features & THIN_ACKS &&
		       thin_acks(skb, a, h, &flow->acks);
	if (h->ends.protocol == IPPROTO_UDP && a->features & FIND_CALLS)
		find_call(skb, a, h, flow);
	else
		flow->call = false;
	return false;
}

stage void count_admitted(struct build build, struct arrival *a)
{
	struct counters *count = &state.counters;
	count->admitted += a->segments;
	count->admitted_bytes += a->len;
	if (a->features & TRACK_FLOWS) {
		struct flow *flow = flow_of(a);
		flow->bytes += a->len;
		if (rarely(a->call)) {
			count->call_bytes += a->len;
		} else if (a->lane == FAST_LANE) {
			count->fast += a->segments;
		} else {
			flow->marked += a->marked * a->segments;
			note_queued(build, a, flow);
		}
	}
	end_stage();
	if (build.policy && rarely(a->beside_calls))
		charge_host_for_calls(a, flow_of(a));
	end_stage();
	add_to_backlogs(build, a);
}

// Counts a packet that was dropped or let in, and gives Go its sample.
stage void account(struct build build, struct arrival *a)
{
	if (build.policy)
		tally(a, flow_of(a));
	end_stage();
	if (rarely(a->dropped)) {
		state.counters.dropped_bytes += a->len;
		lane_at(a->lane)->dropped_bytes += a->len;
		if (a->features & TRACK_FLOWS)
			flow_of(a)->dropped += a->segments;
	} else {
		count_admitted(build, a);
	}
	end_stage();
	record(build, a);
}

stage int classify(struct __sk_buff *skb, struct build build)
{
	struct arrival *a = address_of(arrival);
	struct headers *h = address_of(headers);
	begin(skb, a);
	end_stage();
	read_queue(skb, build, a);
	end_stage();

	if (build.policy || a->features & (COUNT_FLOWS | TRACK_FLOWS)) {
		parse(skb, a->features, h);
		end_stage();
		__u64 hash = flow_hash(h);
		if (a->features & COUNT_FLOWS)
			count_flow(hash);
		if (build.policy || a->features & TRACK_FLOWS)
			find_flow(skb, build, a, h, hash);
	}
	end_stage();
	if (build.policy && rarely(flow_of(a)->exempt)) {
		state.counters.exempt += a->segments;
		skb->tc_classid = 0; // the htb's direct queue
		return TC_ACT_OK;
	}
	a->controlled = check_deadline(build, a);
	end_stage();

	if (build.policy || a->features & TRACK_FLOWS) {
		if (rarely(look_inside(skb, a, h))) {
			state.counters.thinned++;
			return TC_ACT_SHOT;
		}
		end_stage();
		sweep_competitors(build, a);
		if (build.policy) {
			a->beside_calls =
			    a->features & BY_HOST && shares.busy_pools > 1 && has_calls(a);
			a->surcharge = 0;
		}
		choose_lane(build, a, h, flow_of(a));
	} else {
		a->lane = pool_config_of(build, a)->common;
		a->lane_bytes = a->pool_bytes = a->queue_bytes;
	}
	if (build.policy && rarely(flow_of(a)->anonymous))
		a->refused |= !spend_on_credit(a);
	end_stage();

	a->dropped = judge(skb, build, a);
	end_stage();
	if (rarely((h->ends.tos & ECN_CE) == ECN_ECT1) && a->lane != FAST_LANE && !a->dropped)
		mark_by_step(skb, a);
	end_stage();
	account(build, a);
	end_stage();
	if (a->dropped)
		return TC_ACT_SHOT;
	skb->tc_classid = a->call ? CALL_MINOR : LANE_MINOR + a->lane;
	if (build.policy && a->lane != FAST_LANE && pool_config_of(build, a)->flags & NESTED) {
		skb->cb[0] = LANE_MINOR + a->lane;
		skb->tc_classid = POOL_MINOR + a->pool;
	}
	if (build.policy && a->features & WASH && h->ends.tos > ECN_CE)
		wash(skb);
	return TC_ACT_OK;
}

#define PROGRAM(name, source, policy)                                                              \
	SEC("tc") int name(struct __sk_buff *skb)                                                  \
	{                                                                                          \
		return classify(skb, (struct build){source, policy});                              \
	}

PROGRAM(aqm_direct, DIRECT, false)
PROGRAM(aqm_model, MODEL, false)
PROGRAM(aqm_direct_policy, DIRECT, true)
PROGRAM(aqm_model_policy, MODEL, true)

// The filter on a nested pool's htb, which takes the lane that classify chose.
SEC("tc") int aqm_nested(struct __sk_buff *skb)
{
	skb->tc_classid = skb->cb[0];
	return TC_ACT_OK;
}
