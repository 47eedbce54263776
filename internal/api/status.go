// Package api is what passes between the daemon and its clients: requests,
// status, and the client that carries them as JSON over HTTP on a Unix socket.
// The status types are also the commands' --json output, and so a contract.
package api

import (
	"time"

	"aqmctl/internal/queue"
)

// Version is the version of the JSON that commands print.
const Version = 1

// State says whether an attachment is doing its work.
type State string

// The states. Every one but Running comes with a reason.
const (
	Running   State = "running"
	Fallback  State = "fallback"  // attached, but no controller is ticking
	Waiting   State = "waiting"   // the device is absent
	Displaced State = "displaced" // someone removed the tree
	Failed    State = "failed"
	Planned   State = "planned" // only in the answer to a dry run
)

// Source says who asked for an attachment.
type Source string

// The sources.
const (
	FromCommand Source = "command"
	FromConfig  Source = "config"
	FromCNI     Source = "cni"
)

// Status lists the managed directions, by interface and with egress first.
type Status struct {
	Version     int          `json:"version"`
	Attachments []Attachment `json:"attachments"`
	// Warnings are those that belong to no one attachment.
	Warnings []string `json:"warnings,omitempty"`
}

// Attachment is one managed direction of one interface.
type Attachment struct {
	Interface string            `json:"interface"`
	Direction queue.Direction   `json:"direction"`
	Source    Source            `json:"source"`
	Labels    map[string]string `json:"labels,omitempty"`
	Since     time.Time         `json:"since"`
	// Until is when settings given with --for are undone.
	Until time.Time `json:"until,omitzero"`
	// SecondsLeft is the time to Until, for a reader whose clock differs.
	SecondsLeft int64 `json:"seconds_left,omitempty"`
	// Saved is the keys that --save has laid over the config file; "default" takes one out.
	Saved    map[string]string `json:"saved,omitempty"`
	State    State             `json:"state"`
	Reason   string            `json:"reason"`
	Warnings []string          `json:"warnings"`
	// Notes are worth knowing, and call for no action.
	Notes []string `json:"notes,omitempty"`

	Algo string `json:"algo"`
	Rate int64  `json:"rate_bits_per_second"`
	// Given is what the user said, and Params every effective value.
	Given  map[string]string `json:"given"`
	Params map[string]string `json:"params"`

	Queue       Queue    `json:"queue"`
	Probability float64  `json:"probability"`
	Counters    Counters `json:"counters"`
	Delays      Delays   `json:"-"`
	Line        Line     `json:"line"`
	Calls       Calls    `json:"calls"`
	Tiers       []Tier   `json:"tiers"`
	Rules       []Rule   `json:"rules"`
	// Detail is the algorithm's own state. Its names may change.
	Detail map[string]float64 `json:"detail"`
}

// Calls are those that were found, and are sent first.
type Calls struct {
	// Active is the number that are under way.
	Active int `json:"active"`
	// Bytes is what all have sent so far.
	Bytes uint64 `json:"bytes"`
}

// Queue is what waits to be sent.
type Queue struct {
	Packets int   `json:"packets"`
	Bytes   int64 `json:"bytes"`
	DelayUS int64 `json:"estimated_delay_us"`
	Lanes   int   `json:"lanes,omitempty"`
	// Flows is the algorithm's own count if it keeps one, else the lanes in use.
	Flows int `json:"flows,omitempty"`
	// Source is how the program reads the queue on this kernel.
	Source string `json:"source,omitempty"`
}

// Counters count packets, and one of them bytes. Offered is the sum of sent,
// both kinds of drop, and what is queued.
type Counters struct {
	Offered         uint64 `json:"offered_packets"`
	SentPackets     uint64 `json:"sent_packets"`
	SentBytes       uint64 `json:"sent_bytes"`
	DroppedAQM      uint64 `json:"dropped_aqm"`
	DroppedOverflow uint64 `json:"dropped_overflow"`
	Marked          uint64 `json:"marked"`
	Fast            uint64 `json:"fast"`

	// These two make up DroppedAQM: the drops that the algorithm decided, and those
	// of the program's own rule while no decision was in force.
	DroppedController uint64 `json:"dropped_controller"`
	DroppedFallback   uint64 `json:"dropped_fallback"`
	// ThinnedAcks were refused by ack-filter, and are not among those offered.
	ThinnedAcks uint64 `json:"thinned_acks"`
}
