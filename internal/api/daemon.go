package api

import (
	"context"
	"fmt"
	"log/slog"
	"time"
)

const (
	// RequestTimeout bounds a request to a daemon that still says hello, and
	// BulkTimeout one that may change thousands of interfaces.
	RequestTimeout = 15 * time.Second
	BulkTimeout    = time.Minute
	// StartTimeout bounds the wait for a daemon to come or go.
	StartTimeout = 10 * time.Second
)

// WhereTheRestIs ends the refusal of a part that a build lacks.
const WhereTheRestIs = "the full aqmctl has: install its .deb or tarball, or in a checkout run go build ./cmd/aqmctl"

// NoMetrics is the refusal of a build that has no exporter.
func NoMetrics(address string) error {
	return fmt.Errorf("this build has no metrics to serve on %s, so turn them off; %s", address, WhereTheRestIs)
}

// Daemon is a namespace's daemon as a command sees it: one is started when it is
// needed, and done without when it is dead or hung. A process should have one for
// a namespace, and use it from one goroutine.
type Daemon interface {
	Attach(context.Context, AttachRequest) (Result, error)
	Set(context.Context, SetRequest) (Result, error)
	Detach(context.Context, DetachRequest) (Result, error)
	Status(context.Context, StatusRequest) (Status, error)
	Flows(context.Context, FlowsRequest) (Traffic, error)
	History(context.Context, HistoryRequest) (History, error)
	Forget(context.Context, ForgetRequest) (Result, error)
	Reload(context.Context) (Result, error)
	// Ready says why Attach would get no answer.
	Ready(context.Context) error
	Close()
}

// NewExporter returns an exporter that calls read for each scrape, and does not listen yet.
type NewExporter func(read func() (Snapshot, error), log *slog.Logger) Exporter

// An Exporter serves metrics on at most one address. It is safe for concurrent use.
type Exporter interface {
	// Listen moves to an address, or given "" stops, and reports whether that was
	// a change. After an error it is where it was.
	Listen(address string) (changed bool, err error)
	Close()
}

// Snapshot is what one scrape reports.
type Snapshot struct {
	Attachments []Attachment
	// ReloadFailed is set when the last reload did not put all of the file in force.
	ReloadFailed bool
}

// Invalidf is the error for a request that is wrong in itself.
func Invalidf(format string, args ...any) error {
	return &Error{Message: fmt.Sprintf(format, args...), Invalid: true}
}
