package api

import (
	"context"
	"time"

	"aqmctl/internal/queue"
)

// PathHistory is the endpoint that takes a HistoryRequest.
const PathHistory = "/v1/history"

// The span of a HistoryRequest that names none, and the longest that is kept.
const (
	UsualHistory   = time.Hour
	LongestHistory = 31 * 24 * time.Hour
)

// HistoryRequest asks what one interface has carried, or with no name any.
type HistoryRequest struct {
	Interface string `json:"interface,omitempty"`
	// Since is how far back to look. Up to ten minutes come by the second, up to two
	// days by the minute, and more by the hour.
	Since time.Duration `json:"since_ns,omitempty"`
	// NoPoints leaves out the series' points, for whoever wants only grades and sums.
	NoPoints bool `json:"no_points,omitempty"`
	Hosts    bool `json:"hosts,omitempty"`
	// HostPoints is how many of each direction's busiest hosts come with their points.
	HostPoints int `json:"host_points,omitempty"`
}

// History is what passed during a span that ends now.
type History struct {
	Version int `json:"version"`
	// Keeps is the daemon's history key: on, links or off.
	Keeps string `json:"keeps"`
	// Series go by interface, with egress first, and Hosts have the busiest first.
	Series   []Series    `json:"series"`
	Hosts    []HostUsage `json:"hosts"`
	Warnings []string    `json:"warnings,omitempty"`
}

// A Grade says how much delay load added: A+, A, B, C, D, F or NotMeasured.
type Grade string

// NotMeasured is the grade of a link that was not busy, or whose line could not be timed while it was.
const NotMeasured Grade = "not measured"

// Series is one direction of one interface. Its grade and sums are of the span that was asked for.
type Series struct {
	Interface string          `json:"interface"`
	Direction queue.Direction `json:"direction"`
	Grade     Grade           `json:"grade"`
	// LoadedDelayUS is the delay that the grade stands for, ours and the line's together.
	LoadedDelayUS int64 `json:"loaded_delay_us"`
	// BusySeconds is how long the link was busy, and GradedSeconds how much of that the line was timed in.
	BusySeconds   int64  `json:"busy_seconds"`
	GradedSeconds int64  `json:"graded_seconds"`
	Bytes         uint64 `json:"bytes"`
	Dropped       uint64 `json:"dropped"`
	// Points have the oldest first. A Step in which nothing was recorded has none.
	Step   time.Duration `json:"step_ns"`
	Points []Point       `json:"points"`
}

// Point has the means of the step that begins at Time, and the packets dropped in it.
type Point struct {
	Time time.Time `json:"time"`
	Used int64     `json:"used_bits_per_second"`
	Rate int64     `json:"rate_bits_per_second"`
	// DelayUS is the wait in our queue, and LineDelayUS that beyond it, if it was measured.
	DelayUS     int64  `json:"delay_us"`
	LineDelayUS *int64 `json:"line_delay_us,omitempty"`
	Dropped     uint64 `json:"dropped"`
}

// OtherHosts is the Host of the bytes that are known of no one device.
const OtherHosts = "others"

// HostUsage is what one device sent or received.
type HostUsage struct {
	Interface string          `json:"interface"`
	Direction queue.Direction `json:"direction"`
	// Host is the address that it last had, or OtherHosts.
	Host  string `json:"host"`
	Name  string `json:"name"`
	MAC   string `json:"mac,omitempty"`
	Bytes uint64 `json:"bytes"`
	// Step is a minute for a span of up to two hours, and else an hour. One with no bytes has no point.
	Step   time.Duration `json:"step_ns,omitempty"`
	Points []HostPoint   `json:"points,omitempty"`
}

// HostPoint has the bytes of the step that begins at Time.
type HostPoint struct {
	Time  time.Time `json:"time"`
	Bytes uint64    `json:"bytes"`
}

// History reads what the daemon has recorded. It makes no request of the kernel.
func (c *Client) History(ctx context.Context, req HistoryRequest) (History, error) {
	return call[History](ctx, c, PathHistory, req)
}
