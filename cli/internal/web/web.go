// Package web is the web page and its server. The page is the static files, which ask
// all that they need through one function. The server passes those calls on to a
// daemon, for whoever has the secret, and keeps nothing else.
package web

import (
	"log/slog"
	"net"
	"net/http"
	"strconv"
	"time"

	"aqmctl/internal/api"
	"aqmctl/internal/machine"
	"aqmctl/userspace/httpd"
)

const (
	readTimeout = 5 * time.Second
	// An open page asks every two seconds, and so keeps its connections.
	idleTimeout = 10 * time.Second
	maxHeader   = 16 << 10 // cookies of other servers on the same host come too
)

type page struct {
	httpd.Server
	secret *secret
}

// ForDaemon returns the page of a daemon's config file.
func ForDaemon(daemon api.Relay, log *slog.Logger) api.Page {
	p := newPage(daemon, stateDir(), log)
	p.AwaitAddress = true
	return p
}

// ForCommand returns the page of aqmctl web.
func ForCommand(daemon api.Relay, log *slog.Logger) api.Page { return newPage(daemon, stateDir(), log) }

// ForDemo returns a page whose secret ends with it.
func ForDemo(daemon api.Relay, log *slog.Logger) api.Page {
	return newPage(daemon, machine.StateDir{}, log)
}

func stateDir() machine.StateDir {
	state, _ := machine.FindStateDir() // fails only with no working folder, and then there is none
	return state
}

func newPage(daemon api.Relay, state machine.StateDir, log *slog.Logger) *page {
	p := &page{secret: &secret{state: state}}
	p.What, p.Log = "the web page", log
	p.Prepare = func(address string, listener net.Listener) (*http.Server, net.Listener) {
		name, _, _ := net.SplitHostPort(address)

		return &http.Server{
			Handler:     guard(name, p.secret, files(), calls(daemon)),
			ReadTimeout: readTimeout, WriteTimeout: readTimeout + api.RequestTimeout, IdleTimeout: idleTimeout, MaxHeaderBytes: maxHeader,
			DisableGeneralOptionsHandler: true,
		}, limit(listener)
	}
	return p
}

func (p *page) NewSecret() error {
	_, err := p.secret.get(replace)
	return err
}

// Link has the secret in its fragment, which a browser sends to nobody.
func (p *page) Link() (string, error) {
	given, bound := p.Address()
	if bound == nil {
		return "", nil
	}
	secret, err := p.secret.get(makeIfMissing)
	if err != nil {
		return "", err
	}
	host, _, _ := net.SplitHostPort(given)
	if bound.IP.IsUnspecified() {
		host = "127.0.0.1"
	}
	return "http://" + net.JoinHostPort(host, strconv.Itoa(bound.Port)) + "/#secret=" + secret, nil
}
