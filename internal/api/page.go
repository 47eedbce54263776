package api

import (
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"time"

	"aqmctl/control"
	"aqmctl/internal/settings"
)

// The endpoints that are there for the web page.
const (
	PathChoices = "/v1/choices"
	PathUsage   = "/v1/usage"
	PathPage    = "/v1/page"
)

// pageCalls are the endpoints that a page may ask, and whether each changes anything.
var pageCalls = map[string]bool{
	"status": false, "history": false, "usage": false, "devices": false, "choices": false,
	"attach": true, "set": true, "detach": true, "name": true,
}

// PageCall finds the endpoint that a page calls by this name.
func PageCall(name string) (path string, changes bool, err error) {
	changes, known := pageCalls[name]
	if !known {
		return "", false, Invalidf("the page has no call %.40q", name)
	}
	return "/v1/" + name, changes, nil
}

// A Relay passes a request to a daemon and its answer back, both as JSON. It is safe for concurrent use.
type Relay interface {
	Relay(ctx context.Context, path string, request json.RawMessage) (json.RawMessage, error)
}

// Relay makes the Client one.
func (c *Client) Relay(ctx context.Context, path string, request json.RawMessage) (json.RawMessage, error) {
	if !json.Valid(request) {
		return nil, Invalidf("the request is not JSON")
	}
	return call[json.RawMessage](ctx, c, path, request)
}

// Choices are what a person can pick from.
type Choices struct {
	// Time is the daemon's, in the zone that schedules go by.
	Time       time.Time            `json:"time"`
	Interfaces []Interface          `json:"interfaces"`
	Algorithms []*control.Algorithm `json:"algorithms"`
	Keys       []settings.Key       `json:"keys"`
}

// Interface is one that could be shaped.
type Interface struct {
	Name         string `json:"name"`
	Up           bool   `json:"up"`
	DefaultRoute bool   `json:"default_route"`
}

// UsageRequest asks for every host, but of the flows, which may be thousands, only
// for the busiest of one host.
type UsageRequest struct {
	FlowsRequest
	FlowsOf string `json:"flows_of,omitempty"`
}

// PageRequest asks for the link to the page that the daemon serves.
type PageRequest struct {
	NewSecret bool `json:"new_secret,omitempty"`
}

// PageLink is empty if the daemon serves none.
type PageLink struct {
	Link string `json:"link"`
}

// NewPage returns a page that does not listen yet.
type NewPage func(daemon Relay, log *slog.Logger) Page

// A Page is the web page's server. It is safe for concurrent use.
type Page interface {
	// Listen and Close are as for an Exporter.
	Listen(address string) (changed bool, err error)
	Close()
	// Link has the secret in it. It is empty while nothing listens.
	Link() (string, error)
	// NewSecret ends all earlier links.
	NewSecret() error
}

// NoPage is the refusal of a build that has no web server.
func NoPage(address string) error {
	return fmt.Errorf("this build has no web page to serve on %s, so turn it off, or use luci-app-aqmctl; %s", address, WhereTheRestIs)
}

// Page asks for the link.
func (c *Client) Page(ctx context.Context, req PageRequest) (PageLink, error) {
	return call[PageLink](ctx, c, PathPage, req)
}
