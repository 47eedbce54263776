package result

import "strconv"

// Key names a measure in run.json. Keys are part of the stored format.
type Key string

// The measures. Delays are above the path's own.
const (
	GoodputPercent        Key = "goodput_percent"
	GoodputMbit           Key = "goodput_mbit_per_s"
	ReverseGoodputPercent Key = "reverse_goodput_percent"
	Utilisation           Key = "utilisation_percent"
	BulkDelayP50          Key = "bulk_delay_p50_ms"
	BulkDelayP99          Key = "bulk_delay_p99_ms"
	ProbeDelayP50         Key = "probe_delay_p50_ms"
	ProbeDelayP95         Key = "probe_delay_p95_ms"
	ProbeDelayP99         Key = "probe_delay_p99_ms"
	ProbeLoss             Key = "probe_loss_percent"
	PingDelayP50          Key = "ping_delay_p50_ms"
	PingDelayP99          Key = "ping_delay_p99_ms"
	UDPDelayP50           Key = "udp_delay_p50_ms"
	UDPDelayP99           Key = "udp_delay_p99_ms"
	UDPJitter             Key = "udp_jitter_ms"
	UDPLoss               Key = "udp_loss_percent"
	Loss                  Key = "loss_percent"
	Retransmits           Key = "retransmit_percent"
	Marked                Key = "marked_percent"
	Jain                  Key = "jain"
	Starved               Key = "starved_flows"
	TransferP50           Key = "transfer_p50_ms"
	TransferP95           Key = "transfer_p95_ms"
	PageP50               Key = "page_p50_ms"
	PageP95               Key = "page_p95_ms"
	StepDip               Key = "step_dip_percent"
	StepRecovery          Key = "step_recovery_s"
	DelayRecovery         Key = "delay_recovery_s"
	SlowLineWarning       Key = "slow_line_warning_s"
	QueueMean             Key = "queue_mean_packets"
	QueueDeviation        Key = "queue_deviation_packets"
	PingLoss              Key = "ping_loss_percent"
	FloodLoss             Key = "flood_loss_percent"
	CallDelayP50          Key = "call_delay_p50_ms"
	CallDelayP99          Key = "call_delay_p99_ms"
	CallLoss              Key = "call_loss_percent"
	CallRate              Key = "call_mbit_per_s"
	Stalls                Key = "tv_stalls"
	SegmentP50            Key = "tv_segment_p50_ms"
	SegmentP95            Key = "tv_segment_p95_ms"
	ModemLoss             Key = "modem_loss_percent"

	// Where probes or calls run both ways, these are the reverse ones'.
	ReverseProbeDelayP50 Key = "reverse_probe_delay_p50_ms"
	ReverseProbeDelayP95 Key = "reverse_probe_delay_p95_ms"
	ReverseProbeDelayP99 Key = "reverse_probe_delay_p99_ms"
	ReverseProbeLoss     Key = "reverse_probe_loss_percent"
	ReverseCallDelayP50  Key = "reverse_call_delay_p50_ms"
	ReverseCallDelayP99  Key = "reverse_call_delay_p99_ms"
	ReverseCallLoss      Key = "reverse_call_loss_percent"
	ReverseCallRate      Key = "reverse_call_mbit_per_s"

	// Our own datapath's counts, in packets. The guards are where it departs
	// from an algorithm's decision.
	DroppedAQM      Key = "dropped_aqm_packets"
	DroppedOverflow Key = "dropped_overflow_packets"
	GuardSpared     Key = "guard_spared_packets"
	GuardECN        Key = "guard_ecn_dropped_packets"
	GuardFallback   Key = "guard_fallback_dropped_packets"
	GuardOverruns   Key = "guard_overruns"
)

// Better is the way in which a measure improves.
type Better int

// The values are the sign of an improvement.
const (
	Lower   Better = -1
	Neither Better = 0
	Higher  Better = 1
)

// Measure says how to show and judge one figure.
type Measure struct {
	Key    Key
	Label  string
	Unit   string
	Better Better
	// Digits is the number of decimals shown.
	Digits int
	// Noise and RelativeNoise are the least change, in the unit and as a share
	// of the old value, that a comparison takes for real however well the runs
	// agree.
	Noise, RelativeNoise float64
	// Headline marks the measures that tables show first.
	Headline bool
}

// measures is in the order that tables show them.
var measures = []Measure{
	{GoodputPercent, "goodput", "%", Higher, 1, 1.5, 0, true},
	{ReverseGoodputPercent, "reverse goodput", "%", Higher, 1, 1.5, 0, true},
	{BulkDelayP50, "bulk delay p50", "ms", Lower, 1, 1, 0.15, true},
	{BulkDelayP99, "bulk delay p99", "ms", Lower, 1, 3, 0.3, true},
	{ProbeDelayP50, "probe delay p50", "ms", Lower, 2, 0.5, 0.15, true},
	{ProbeDelayP99, "probe delay p99", "ms", Lower, 2, 1, 0.3, true},
	{ProbeLoss, "probe loss", "%", Lower, 2, 0.5, 0.3, true},
	{Jain, "Jain's index", "", Higher, 3, 0.03, 0, true},
	{Starved, "starved flows", "", Lower, 0, 1, 0.25, true},
	{CallLoss, "call loss", "%", Lower, 2, 0.1, 0.25, true},
	{CallDelayP99, "call delay p99", "ms", Lower, 2, 1, 0.3, true},
	{Stalls, "TV stalls", "", Lower, 0, 1, 0, true},
	{GoodputMbit, "goodput", "Mbit/s", Neither, 2, 0.01, 0.015, false},
	{Utilisation, "utilisation", "%", Higher, 1, 1.5, 0, false},
	{Loss, "loss", "%", Lower, 2, 0.2, 0.25, false},
	{Retransmits, "retransmitted", "%", Lower, 2, 0.2, 0.25, false},
	{Marked, "marked", "%", Neither, 2, 0.2, 0.25, false},
	{ModemLoss, "loss in the modem", "%", Lower, 2, 0.2, 0.25, false},
	{ProbeDelayP95, "probe delay p95", "ms", Lower, 2, 1, 0.25, false},
	{ReverseProbeDelayP50, "reverse probe delay p50", "ms", Lower, 2, 0.5, 0.15, false},
	{ReverseProbeDelayP95, "reverse probe delay p95", "ms", Lower, 2, 1, 0.25, false},
	{ReverseProbeDelayP99, "reverse probe delay p99", "ms", Lower, 2, 1, 0.3, false},
	{ReverseProbeLoss, "reverse probe loss", "%", Lower, 2, 0.5, 0.3, false},
	{CallDelayP50, "call delay p50", "ms", Lower, 2, 0.5, 0.15, false},
	{CallRate, "call rate", "Mbit/s", Higher, 2, 0.01, 0.1, false},
	{ReverseCallDelayP50, "reverse call delay p50", "ms", Lower, 2, 0.5, 0.15, false},
	{ReverseCallDelayP99, "reverse call delay p99", "ms", Lower, 2, 1, 0.3, false},
	{ReverseCallLoss, "reverse call loss", "%", Lower, 2, 0.1, 0.25, false},
	{ReverseCallRate, "reverse call rate", "Mbit/s", Higher, 2, 0.01, 0.1, false},
	{PingDelayP50, "ping delay p50", "ms", Lower, 2, 0.5, 0.15, false},
	{PingDelayP99, "ping delay p99", "ms", Lower, 2, 2, 0.3, false},
	{PingLoss, "ping loss", "%", Lower, 2, 1, 0.3, false},
	{UDPDelayP50, "UDP delay p50", "ms", Lower, 2, 0.5, 0.15, false},
	{UDPDelayP99, "UDP delay p99", "ms", Lower, 2, 2, 0.3, false},
	{UDPJitter, "UDP jitter", "ms", Lower, 2, 0.5, 0.25, false},
	{UDPLoss, "UDP loss", "%", Lower, 2, 0.5, 0.25, false},
	{FloodLoss, "flood loss", "%", Neither, 1, 0, 0, false},
	{TransferP50, "transfer p50", "ms", Lower, 0, 5, 0.1, false},
	{TransferP95, "transfer p95", "ms", Lower, 0, 10, 0.25, false},
	{PageP50, "page p50", "ms", Lower, 0, 10, 0.1, false},
	{PageP95, "page p95", "ms", Lower, 0, 20, 0.25, false},
	{SegmentP50, "TV segment p50", "ms", Lower, 0, 10, 0.1, false},
	{SegmentP95, "TV segment p95", "ms", Lower, 0, 20, 0.25, false},
	{StepDip, "dip after a step", "%", Lower, 1, 5, 0.25, false},
	{StepRecovery, "goodput recovery", "s", Lower, 2, 0.5, 0.25, false},
	{DelayRecovery, "delay recovery", "s", Lower, 2, 0.5, 0.25, false},
	{SlowLineWarning, "first warning of a slower line", "s", Neither, 1, 0, 0, false},
	// A queue is judged against its target, which a comparison does not know.
	{QueueMean, "queue mean", "packets", Neither, 1, 1, 0.15, false},
	{QueueDeviation, "queue deviation", "packets", Lower, 1, 1, 0.2, false},
	{DroppedAQM, "dropped by the algorithm", "packets", Neither, 0, 0, 0, false},
	{DroppedOverflow, "dropped by a full buffer", "packets", Neither, 0, 0, 0, false},
	{GuardSpared, "guard: spared on a short queue", "packets", Neither, 0, 0, 0, false},
	{GuardECN, "guard: ECN packets dropped", "packets", Neither, 0, 0, 0, false},
	{GuardFallback, "guard: dropped by the fallback", "packets", Neither, 0, 0, 0, false},
	{GuardOverruns, "guard: sample overruns", "", Neither, 0, 0, 0, false},
}

// MeasureOf returns the measure with that key, or a plain one named by it.
func MeasureOf(key Key) Measure {
	for _, m := range measures {
		if m.Key == key {
			return m
		}
	}
	if m, ok := partMeasure(key); ok {
		return m
	}
	return Measure{Key: key, Label: string(key), Digits: 2}
}

// Title returns the label with its unit, as on an axis.
func (m Measure) Title() string {
	if m.Unit == "" {
		return m.Label
	}
	return m.Label + " (" + m.Unit + ")"
}

// Format returns v with the measure's number of decimals.
func (m Measure) Format(v float64) string {
	return strconv.FormatFloat(v, 'f', m.Digits, 64)
}
