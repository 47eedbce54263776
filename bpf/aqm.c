// SPDX-License-Identifier: MIT
// The filter on the htb. It does only what must happen for each packet: read the backlog, find the
// flow, pick a lane, and drop or mark with the probability that Go gave it.

#include "bloom.h"
#include "lanes.h"
#include "verdict.h"

// Reading kernel memory needs a licence that is compatible with the GPL.
char __license[] SEC("license") = "Dual MIT/GPL";

// These bring the enums into the generated bindings.
const volatile struct {
	enum constant constant;
	enum feature feature;
	enum term term;
} * exported_enums SEC(".rodata.enums");

stage void begin(struct __sk_buff *skb, struct arrival *a)
{
	struct counters *count = &shared.counters;
	a->now = bpf_ktime_get_ns();
	a->stamp = a->now >> STAMP_SHIFT;
	a->features = shared.shape.features;
	a->len = skb->wire_len;
	a->segments = 1;
	a->light = a->marked = a->evicted = false;
	if (rarely(a->len > shared.shape.plain)) {
		__u32 segments = skb->gso_segs;
		a->segments = max(segments, 1);
		count->merged += a->segments - 1;
		if (a->len > a->segments * shared.shape.plain) {
			count->jumbo += a->segments;
			count->jumbo_bytes += a->len;
		}
	}
	if (rarely(skb->protocol == bpf_htons(ETH_P_8021Q)))
		count->tagged++;
}

// Sets a->entry, and with a policy sorts the flow.
stage void find_flow(struct __sk_buff *skb, struct build build, struct arrival *a,
                     struct headers *h, __u64 hash)
{
	if (build.policy)
		hash = hash_with_marks(skb, h, hash);
	__u32 tag = hash >> 32 | 1;
	if (rarely(find_entry(build, a, hash, tag))) {
		if (build.policy)
			begin_sorting(a, h);
		enter_flow(a, h, tag);
	} else {
		flow_of(a)->known = true;
	}
	if (build.policy) {
		sort_flow(a, flow_of(a));
		end_stage();
		a->pool = sorting_of(a)->pool;
	}
}

stage void count_admitted(struct build build, struct arrival *a)
{
	struct counters *count = &shared.counters;
	count->admitted += a->segments;
	count->admitted_bytes += a->len;
	if (a->features & TRACK_FLOWS) {
		struct flow *flow = flow_of(a);
		flow->bytes += a->len;
		if (a->lane == FAST_LANE) {
			count->fast += a->segments;
		} else {
			if (rarely(a->marked))
				flow->marked = min(flow->marked + a->segments, 0xffff);
			note_queued(build, a, flow);
		}
	}
	end_stage();
	if (build.source == MODEL)
		add_to_model(build, a);
}

// Counts a packet that was dropped or let in, and gives Go its sample.
stage void account(struct build build, struct arrival *a)
{
	if (build.policy)
		tally(a);
	end_stage();
	if (rarely(a->dropped)) {
		shared.counters.dropped_bytes += a->len;
		if (a->features & TRACK_FLOWS)
			flow_of(a)->dropped += a->segments;
	} else {
		count_admitted(build, a);
	}
	end_stage();
	record(a);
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
	if (build.policy && rarely(sorting_of(a)->exempt)) {
		shared.counters.exempt += a->segments;
		flow_of(a)->sparse_due = a->stamp;
		skb->tc_classid = 0; // the htb's direct queue
		return TC_ACT_OK;
	}
	a->controlled = is_controlled(build, a);
	end_stage();
	if (build.source == MODEL)
		model_pool(build, a);
	end_stage();

	if (build.policy || a->features & TRACK_FLOWS) {
		weigh_flow(build, a, flow_of(a));
		choose_lane(build, a, h, flow_of(a));
	} else {
		a->lane = FIRST_BULK_LANE;
		a->lane_bytes = a->queue_bytes;
	}
	end_stage();

	a->dropped = is_dropped(skb, build, a);
	end_stage();
	account(build, a);
	end_stage();
	if (a->dropped)
		return TC_ACT_SHOT;
	skb->tc_classid = LANE_MINOR + a->lane;
	if (build.policy && a->lane != FAST_LANE && pool_of(build, a)->nested) {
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
PROGRAM(aqm_probe, PROBE, false)
PROGRAM(aqm_model, MODEL, false)
PROGRAM(aqm_direct_policy, DIRECT, true)
PROGRAM(aqm_probe_policy, PROBE, true)
PROGRAM(aqm_model_policy, MODEL, true)

// The filter on a nested pool's htb, which takes the lane that classify chose.
SEC("tc") int aqm_nested(struct __sk_buff *skb)
{
	skb->tc_classid = skb->cb[0];
	return TC_ACT_OK;
}
