// SPDX-License-Identifier: MIT
// The filter on the htb. It does only what must happen for each packet: read the queue, note the
// flow, pick a lane, and drop or mark with the probability that Go gave it.

#include "bloom.h"
#include "verdict.h"

// Reading kernel memory needs a licence that is compatible with the GPL.
char __license[] SEC("license") = "Dual MIT/GPL";

// These bring the enums into the generated bindings.
const volatile struct {
	enum constant constant;
	enum feature feature;
	enum order_term order_term;
} * exported_enums SEC(".rodata.enums");

static __always_inline int classify(struct __sk_buff *skb, enum source source, bool nat)
{
	struct arrival *a = &arrival;
	a->now = bpf_ktime_get_ns();
	a->stamp = a->now >> STAMP_SHIFT;
	a->features = shared.settings.features;
	a->len = skb->wire_len;
	a->segs = 1;
	a->lane = FIRST_BULK_LANE;
	a->light = false;
	if (a->len > shared.settings.frame) {
		__u32 segs = skb->gso_segs;
		a->segs = max(segs, 1);
	}
	if (rarely(skb->protocol == bpf_htons(ETH_P_8021Q)))
		shared.counters.tagged++;
	end_stage();
	read_queue(skb, source, a);
	a->lane_bytes = a->queue_bytes;
	a->controlled = is_controlled(a);
	end_stage();

	struct flow *flow = NULL;
	if (a->features & (COUNT_FLOWS | USE_FAST_LANE | FAIR)) {
		parse(skb, a->features, &headers);
		end_stage();
		__u64 hash = flow_hash(skb, &headers);
		if (a->features & COUNT_FLOWS)
			count_flow(hash);
		if (a->features & (USE_FAST_LANE | FAIR)) {
			flow = find_flow(source, a, hash);
			choose_lane(skb, source, nat, a, &headers, flow);
		}
	}
	end_stage();

	bool dropped = is_dropped(skb, a);
	end_stage();
	if (dropped) {
		record(a, 0);
		return TC_ACT_SHOT;
	}

	shared.counters.admitted += a->segs;
	shared.counters.admitted_bytes += a->len;
	if (a->lane == FAST_LANE)
		shared.counters.fast += a->segs;
	else if (flow)
		note_queued(source, a, flow);
	if (source == MODEL) {
		end_stage();
		add_to_model(a);
	}
	end_stage();
	record(a, a->len);
	skb->tc_classid = LANE_MINOR + a->lane;
	return TC_ACT_OK;
}

// One program for each way of reading the queue, so that a kernel is never shown a type or a
// function that it lacks. Conntrack needs BTF.
#define PROGRAM(name, source, nat)                                                                 \
	SEC("tc") int name(struct __sk_buff *skb)                                                  \
	{                                                                                          \
		return classify(skb, source, nat);                                                 \
	}

PROGRAM(aqm_direct, DIRECT, false)
PROGRAM(aqm_direct_nat, DIRECT, true)
PROGRAM(aqm_probe, PROBE, false)
PROGRAM(aqm_probe_nat, PROBE, true)
PROGRAM(aqm_model, MODEL, false)
