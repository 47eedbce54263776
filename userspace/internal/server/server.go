// Package server answers the requests of package api on the daemon's socket.
package server

import (
	"context"
	"encoding/json"
	"log/slog"
	"net"

	"aqmctl/internal/api"
)

// Attachments carries out the requests about devices.
type Attachments interface {
	Status(context.Context, api.StatusRequest) (api.Status, error)
	Flows(context.Context, api.FlowsRequest) (api.Traffic, error)
	History(context.Context, api.HistoryRequest) (api.History, error)
	Devices(context.Context, struct{}) (api.Devices, error)
	Usage(context.Context, api.UsageRequest) (api.Traffic, error)
	Choices(context.Context, struct{}) (api.Choices, error)
	Attach(context.Context, api.AttachRequest) (api.Result, error)
	Set(context.Context, api.SetRequest) (api.Result, error)
	Detach(context.Context, api.DetachRequest) (api.Result, error)
	Name(context.Context, api.NameRequest) (api.Result, error)
	Forget(context.Context, api.ForgetRequest) (api.Result, error)
}

// Daemon carries out the requests about itself, and is told of every request.
type Daemon interface {
	Hello() api.Hello
	Reload(context.Context) (api.Result, error)
	Page(context.Context, api.PageRequest) (api.PageLink, error)
	Yield() error
	// Enter admits a request, unless the daemon is exiting. Leave ends it, and
	// reports whether the daemon now exits for lack of work.
	Enter() bool
	Leave(changes bool) (exiting bool)
}

// Server answers one request on each connection.
type Server struct {
	listener *net.UnixListener
	routes   map[string]handler
	log      *slog.Logger
	stopped  chan struct{} // closed when the last request has been answered
}

type handler func(ctx context.Context, body []byte) api.HTTPAnswer

// New returns a server that has yet to Serve.
func New(listener *net.UnixListener, d Daemon, attachments Attachments, log *slog.Logger) *Server {
	return &Server{listener: listener, log: log, stopped: make(chan struct{}), routes: map[string]handler{
		api.PathHello:   route(d, false, func(context.Context, struct{}) (api.Hello, error) { return d.Hello(), nil }),
		api.PathStatus:  route(d, false, attachments.Status),
		api.PathFlows:   route(d, false, attachments.Flows),
		api.PathHistory: route(d, false, attachments.History),
		api.PathDevices: route(d, false, attachments.Devices),
		api.PathUsage:   route(d, false, attachments.Usage),
		api.PathChoices: route(d, false, attachments.Choices),
		api.PathPage:    route(d, false, d.Page),
		api.PathAttach:  route(d, true, attachments.Attach),
		api.PathSet:     route(d, true, attachments.Set),
		api.PathDetach:  route(d, true, attachments.Detach),
		api.PathName:    route(d, false, attachments.Name),
		api.PathForget:  route(d, true, attachments.Forget),
		api.PathReload:  route(d, false, func(ctx context.Context, _ struct{}) (api.Result, error) { return d.Reload(ctx) }),
		api.PathYield:   route(d, false, func(context.Context, struct{}) (struct{}, error) { return struct{}{}, d.Yield() }),
	}}
}

func (s *Server) answer(ctx context.Context, request api.HTTPRequest) api.HTTPAnswer {
	if handle := s.routes[request.Path]; handle != nil {
		return handle(ctx, request.Body)
	}
	return api.HTTPAnswer{Status: api.HTTPNotFound}
}

// route serves one endpoint. After one that changes attachments, an autostarted
// daemon that has none left exits.
func route[Request, Answer any](d Daemon, changes bool, handle func(context.Context, Request) (Answer, error)) handler {
	return func(ctx context.Context, body []byte) (reply api.HTTPAnswer) {
		req, err := api.Decode[Request](body)
		if err != nil {
			return refusal(err)
		}
		if !d.Enter() {
			return api.HTTPAnswer{Status: api.HTTPUnavailable}
		}
		defer func() { reply.Leaving = d.Leave(changes) }()
		answer, err := handle(ctx, req)
		if err == nil {
			body, err = json.Marshal(answer)
		}
		if err != nil {
			return refusal(err)
		}
		return api.HTTPAnswer{Status: api.HTTPOK, Body: body}
	}
}

func unreadable(err error) api.HTTPAnswer {
	return refusal(api.Invalidf("the daemon cannot read the request: %v", err))
}

func refusal(err error) api.HTTPAnswer {
	e := api.Refusal(err)
	body, _ := json.Marshal(e) // strings and a switch
	if e.Invalid {
		return api.HTTPAnswer{Status: api.HTTPBadRequest, Body: body}
	}
	return api.HTTPAnswer{Status: api.HTTPConflict, Body: body}
}
