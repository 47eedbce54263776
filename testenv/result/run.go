// Package result is the stored form of a benchmark run, and the statistics
// drawn from several. A run is a folder: run.json beside CSV series whose
// column names carry their units. Every table, comparison and plot follows
// from the list of measures in measures.go.
package result

import (
	"io"
	"time"
)

// Version is the format that this package writes, and the newest it reads.
const Version = 1

// Run is one scenario run once under one variant.
type Run struct {
	// Version is set by Write.
	Version  int      `json:"version"`
	Scenario Scenario `json:"scenario"`
	// Variant is what the user asked for, such as "wdse:window=16", and
	// Algorithm its bare name, such as "wdse" or "kernel-cake".
	Variant   string `json:"variant"`
	Algorithm string `json:"algorithm"`
	// Sweep is this run's place on each swept key.
	Sweep   Sweep     `json:"sweep,omitempty"`
	Seed    uint64    `json:"seed"`
	Started time.Time `json:"started"`
	// Shard is nil for a sweep that was run whole.
	Shard *Shard `json:"shard,omitempty"`
	// The summary covers the time from WarmupSeconds to DurationSeconds.
	DurationSeconds float64 `json:"duration_s"`
	WarmupSeconds   float64 `json:"warmup_s"`
	// Link is the load after overrides and the sweep: rate, rtt, flows, cc; and
	// the kinds of line, modem and reverse-modem. A run with no "line" had a
	// shaper that followed the steps or the trace.
	// Runs on different links are never pooled or compared.
	Link map[string]string `json:"link"`
	// Settings are the queue's effective settings, spelt as `set` takes them.
	Settings map[string]string `json:"settings"`
	// Sysctls are those of the hosts' TCP. Runs of the first releases have none.
	Sysctls map[string]string `json:"sysctls,omitempty"`
	System  System            `json:"system"`
	Health  Health            `json:"health"`
	Summary Summary           `json:"summary"`
	Flows   []Flow            `json:"flows,omitempty"`
	// Series names the CSV files beside run.json, without ".csv". Set by Write.
	Series []string `json:"series"`

	// Files names the others: traces, captures and what commands printed. Write
	// sets it from Attached, which it uses up.
	Files    []string `json:"files,omitempty"`
	Attached []File   `json:"-"`

	// Dir is the folder that holds the run. Set by Write and Load.
	Dir string `json:"-"`
}

// A File is stored beside run.json as it is. Write closes a Content that can be
// closed.
type File struct {
	Name    string
	Content io.Reader
}

// Scenario is the scenario's name and the text of its file.
type Scenario struct {
	Name string `json:"name"`
	Text string `json:"text"`
}

// System is the machine that made the run.
type System struct {
	Aqmctl string `json:"aqmctl"`
	// Build tells apart programs that have one version.
	Build  string `json:"build,omitempty"`
	Kernel string `json:"kernel"`
	Arch   string `json:"arch"`
	CPU    string `json:"cpu"`
	Cores  int    `json:"cores"`
	// VirtualTime is set in the VM, whose clock counts instructions.
	VirtualTime bool `json:"virtual_time"`
}

// Health is how well the testbed itself kept up.
type Health struct {
	// DelayLine is what delayed the paths: "netem", or "go", whose timer error
	// follows.
	DelayLine       string  `json:"delay_line,omitempty"`
	TimerErrorP99Ms float64 `json:"timer_error_p99_ms"`
	TimerErrorMaxMs float64 `json:"timer_error_max_ms"`
	// CPUPercent is the share of all cores that was busy.
	CPUPercent float64 `json:"cpu_percent"`
	// Warnings say why the run's figures may not be trusted.
	Warnings []string `json:"warnings,omitempty"`
}

// FellBehind starts each warning that the testbed did not keep up.
const FellBehind = "the testbed fell behind: "

// Flow is one flow's share of the result.
type Flow struct {
	Group     string  `json:"group"`
	Kind      string  `json:"kind"`
	Host      string  `json:"host,omitempty"`
	Direction string  `json:"direction,omitempty"`
	CC        string  `json:"cc,omitempty"`
	RTTMs     float64 `json:"rtt_ms"`
	// GoodputMbit is in megabits of payload a second.
	GoodputMbit float64 `json:"goodput_mbit_per_s"`
}

// Summary holds the measures that apply to a run. Write leaves out a value
// that is not finite, so NaN may stand for "does not apply".
type Summary map[Key]float64
