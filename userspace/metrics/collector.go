// Package metrics serves the daemon's status to Prometheus. It keeps no figures
// of its own: each scrape reads the status once, and between scrapes nothing runs.
//
// It is a package of its own so that a program that embeds the daemon links
// Prometheus only if it wants to:
//
//	userspace.Start(ctx, userspace.Options{Metrics: "127.0.0.1:9754", Exporter: metrics.Prometheus})
package metrics

import (
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/prometheus/client_golang/prometheus"

	"aqmctl/internal/api"
)

// scraped is a snapshot as Prometheus collects it.
type scraped api.Snapshot

// states all have a series, so that an alert need not test for absence.
var states = []api.State{api.Running, api.Fallback, api.Waiting, api.Displaced, api.Failed}

// Describe sends nothing, which lets the labels differ from one series to the next.
func (scraped) Describe(chan<- *prometheus.Desc) {}

func (s scraped) Collect(out chan<- prometheus.Metric) {
	series{out: out}.gauge("config_last_reload_successful", "Whether the last reload put all of the config file in force.",
		truth(!s.ReloadFailed))

	// A section that waits may bear the name of a device that a command attached.
	// One duplicate would fail the whole scrape.
	seen := map[[2]string]bool{}
	for _, shaping := range []bool{true, false} {
		for _, a := range s.Attachments {
			if key := [2]string{labelValue(a.Interface), string(a.Direction)}; a.Shaping() == shaping && !seen[key] {
				seen[key] = true
				collect(out, a)
			}
		}
	}
}

func collect(out chan<- prometheus.Metric, a api.Attachment) {
	s := series{out, prometheus.Labels{"interface": labelValue(a.Interface), "direction": string(a.Direction)}}
	if namespace, name, ok := a.Pod(); ok {
		s.labels["namespace"], s.labels["pod"] = labelValue(namespace), labelValue(name)
	}
	state := s.desc("state", "1 for the state that the attachment is in, and 0 for the others.", "state")
	for _, candidate := range states {
		out <- prometheus.MustNewConstMetric(state, prometheus.GaugeValue, truth(a.State == candidate), string(candidate))
	}
	s.gauge("warnings", "How many warnings aqmctl status has for the attachment.", float64(len(a.Warnings)))
	if a.Rate > 0 {
		s.gauge("rate_bytes_per_second", "The rate that the link is shaped to.", float64(a.Rate)/8)
	}
	if !a.Shaping() {
		return
	}

	n := a.Counters
	s.counter("sent_packets_total", "Packets that have left the queue.", n.SentPackets)
	s.counter("sent_bytes_total", "Bytes that have left the queue.", n.SentBytes)
	s.counter("marked_packets_total", "Packets given an ECN mark in place of a drop.", n.Marked)
	dropped := s.desc("dropped_packets_total", "Packets dropped to hold the target (aqm) or by a full buffer (overflow).", "reason")
	out <- prometheus.MustNewConstMetric(dropped, prometheus.CounterValue, float64(n.DroppedAQM), "aqm")
	out <- prometheus.MustNewConstMetric(dropped, prometheus.CounterValue, float64(n.DroppedOverflow), "overflow")
	s.counter("fallback_dropped_packets_total", "Those of the aqm drops that the program's own rule made, while no controller's decision was in force.", n.DroppedFallback)
	s.counter("thinned_acks_total", "Acknowledgements that ack-filter refused, as later ones make up for them.", n.ThinnedAcks)
	s.gauge("calls", "How many calls are under way.", float64(a.Calls.Active))
	s.counter("call_bytes_total", "Bytes of calls that were sent before bulk flows.", a.Calls.Bytes)
	s.gauge("drop_probability", "The probability of a drop or mark in the longest lane.", a.Probability)
	s.histogram("queue_delay_seconds", "The wait that packets found in their lane. The fast lane is left out.", a.Delays)
	collectLine(s, a.Line)
	collectPolicy(s, a)
}

// series sends metrics that share their labels.
type series struct {
	out    chan<- prometheus.Metric
	labels prometheus.Labels
}

func (s series) desc(name, help string, moreLabels ...string) *prometheus.Desc {
	return prometheus.NewDesc("aqmctl_"+name, help, moreLabels, s.labels)
}

func (s series) gauge(name, help string, value float64) {
	s.out <- prometheus.MustNewConstMetric(s.desc(name, help), prometheus.GaugeValue, value)
}

func (s series) counter(name, help string, value uint64) {
	s.out <- prometheus.MustNewConstMetric(s.desc(name, help), prometheus.CounterValue, float64(value))
}

func (s series) histogram(name, help string, delays api.Delays) {
	buckets := map[float64]uint64{}
	var total uint64
	for i, count := range delays.Counts {
		if total += count; i < len(delays.Bounds) {
			buckets[delays.Bounds[i].Seconds()] = total
		}
	}
	s.out <- prometheus.MustNewConstHistogram(s.desc(name, help), total, delays.SumSeconds, buckets)
}

// labelValue spells out bytes that are not UTF-8, which the kernel allows in a
// name and Prometheus does not. Replacing them could make two names one.
func labelValue(text string) string {
	var b strings.Builder
	for len(text) > 0 {
		r, size := utf8.DecodeRuneInString(text)
		if r == utf8.RuneError && size == 1 {
			fmt.Fprintf(&b, `\x%02x`, text[0])
		} else {
			b.WriteRune(r)
		}
		text = text[size:]
	}
	return b.String()
}

func truth(b bool) float64 {
	if b {
		return 1
	}
	return 0
}
