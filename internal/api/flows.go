package api

import (
	"context"
	"time"

	"aqmctl/internal/queue"
)

// PathFlows is the endpoint that takes a FlowsRequest.
const PathFlows = "/v1/flows"

// The range of a FlowsRequest's Window, and its usual length.
const (
	ShortestWindow = 100 * time.Millisecond
	UsualWindow    = time.Second
	LongestWindow  = 10 * time.Second
)

// FlowsRequest asks who uses one interface, or with no name any.
type FlowsRequest struct {
	Interface string `json:"interface,omitempty"`
	// Window is how long to watch.
	Window time.Duration `json:"window_ns"`
}

// Traffic is what passed during a window, the busiest first.
type Traffic struct {
	Version int    `json:"version"`
	Flows   []Flow `json:"flows"`
	Hosts   []Use  `json:"hosts"`
	// Warnings name the directions that could not be watched.
	Warnings []string `json:"warnings,omitempty"`
}

// Use is what a local host, or one of its flows, takes of a direction.
type Use struct {
	Interface  string          `json:"interface"`
	Direction  queue.Direction `json:"direction"`
	Host       string          `json:"host"`
	Name       string          `json:"name,omitempty"`
	MAC        string          `json:"mac,omitempty"`
	Rate       int64           `json:"rate_bits_per_second"`
	QueueBytes int64           `json:"queue_bytes"`
	Dropped    uint64          `json:"dropped"`
	Marked     uint64          `json:"marked"`
	// Flows is a host's number of them, and Calls the number of those that are calls.
	Flows int `json:"flows,omitempty"`
	Calls int `json:"calls,omitempty"`
}

// Flow has its ends as address:port, as they are behind NAT.
type Flow struct {
	Use
	Protocol    string `json:"protocol"`
	Source      string `json:"source"`
	Destination string `json:"destination"`
	Tier        string `json:"tier"`
	Rule        string `json:"rule"`
	Call        bool   `json:"call,omitempty"`
}

// Flows returns once the window has passed.
func (c *Client) Flows(ctx context.Context, req FlowsRequest) (Traffic, error) {
	return call[Traffic](ctx, c, PathFlows, req)
}
