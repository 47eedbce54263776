package userspace

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"os"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"aqmctl/internal/api"
	"aqmctl/internal/settings"
)

// readTimeout is how long a client may take to send its request.
const readTimeout = 2 * time.Second

// errAbandoned ends a change whose client has reported failure already.
var errAbandoned = errors.New("the client gave up")

type connKey struct{}

func (d *daemon) server() *http.Server {
	mux := http.NewServeMux()
	route(d, mux, api.PathHello, false, func(context.Context, struct{}) (api.Hello, error) {
		return api.Hello{Autostarted: d.opts.Autostarted}, nil
	})
	route(d, mux, api.PathStatus, false, d.status)
	route(d, mux, api.PathAttach, true, d.attach)
	route(d, mux, api.PathSet, true, d.set)
	route(d, mux, api.PathDetach, true, d.detach)
	route(d, mux, api.PathReload, false, func(ctx context.Context, _ struct{}) (api.Result, error) {
		return d.reload(ctx)
	})
	route(d, mux, api.PathYield, false, func(context.Context, struct{}) (struct{}, error) {
		if !d.opts.Autostarted {
			return struct{}{}, errors.New("this daemon was started by aqmctl serve")
		}
		d.stop(errYielded)
		return struct{}{}, nil
	})
	server := &http.Server{
		Handler:        mux,
		ReadTimeout:    readTimeout,
		WriteTimeout:   bulkTimeout,
		MaxHeaderBytes: 4 << 10,
		ErrorLog:       slog.NewLogLogger(d.log.Handler(), slog.LevelWarn),
		ConnContext: func(ctx context.Context, conn net.Conn) context.Context {
			return context.WithValue(ctx, connKey{}, conn)
		},
	}
	server.SetKeepAlivesEnabled(false)
	return server
}

// route serves one endpoint. After one that changes attachments, an autostarted
// daemon that has none left exits.
func route[Request, Answer any](d *daemon, mux *http.ServeMux, path string, changes bool,
	handle func(context.Context, Request) (Answer, error),
) {
	mux.HandleFunc("POST "+path, func(w http.ResponseWriter, r *http.Request) {
		req, err := readRequest[Request](w, r)
		if err != nil {
			writeError(w, err)
			return
		}
		if !d.gate.enter() {
			w.WriteHeader(http.StatusServiceUnavailable)
			return
		}
		answer, err := handle(r.Context(), req)
		d.gate.leave(changes)
		if d.exitIfIdle() {
			w.Header().Set(api.HeaderLeaving, "1")
		}
		if err != nil {
			writeError(w, err)
			return
		}
		_ = json.NewEncoder(w).Encode(answer)
	})
}

func readRequest[Request any](w http.ResponseWriter, r *http.Request) (req Request, err error) {
	if !fromOwner(r.Context()) {
		return req, errors.New("only root may talk to the daemon")
	}
	body := http.MaxBytesReader(w, r.Body, api.MaxRequest)
	dec := json.NewDecoder(body)
	// An older daemon must not carry out part of what a newer command asks.
	dec.DisallowUnknownFields()
	if err = dec.Decode(&req); err == nil {
		_, err = io.Copy(io.Discard, body)
	}
	if err != nil {
		return req, invalidf("the daemon cannot read the request: %v", err)
	}
	// The deadline would otherwise end the request's context too.
	return req, http.NewResponseController(w).SetReadDeadline(time.Time{})
}

func writeError(w http.ResponseWriter, err error) {
	refusal := &api.Error{Message: err.Error(), Invalid: errors.Is(err, settings.ErrInvalid)}
	if inner := new(api.Error); errors.As(err, &inner) {
		refusal.Invalid = inner.Invalid
	}
	status := http.StatusConflict
	if refusal.Invalid {
		status = http.StatusBadRequest
	}
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(refusal)
}

func invalidf(format string, args ...any) error {
	return &api.Error{Message: fmt.Sprintf(format, args...), Invalid: true}
}

// fromOwner backs up the folder's mode, in case someone loosens that.
func fromOwner(ctx context.Context) (ok bool) {
	withConn(ctx, func(fd int) {
		peer, err := unix.GetsockoptUcred(fd, unix.SOL_SOCKET, unix.SO_PEERCRED)
		ok = err == nil && (peer.Uid == 0 || int(peer.Uid) == os.Geteuid())
	})
	return ok
}

// awaited returns errAbandoned if the request's client has hung up. It asks the
// socket, because in a daemon that has just been resumed the context lags.
func awaited(ctx context.Context) (err error) {
	withConn(ctx, func(fd int) {
		events := []unix.PollFd{{Fd: int32(fd)}}
		if n, _ := unix.Poll(events, 0); n > 0 && events[0].Revents&unix.POLLHUP != 0 {
			err = errAbandoned
		}
	})
	return err
}

func withConn(ctx context.Context, f func(fd int)) {
	if conn, ok := ctx.Value(connKey{}).(syscall.Conn); ok {
		if raw, err := conn.SyscallConn(); err == nil {
			_ = raw.Control(func(fd uintptr) { f(int(fd)) })
		}
	}
}
