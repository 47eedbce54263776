package server

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"runtime/debug"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"aqmctl/internal/api"
)

// ReadTimeout is how long a client may take to send its request.
const ReadTimeout = 2 * time.Second

// acceptAgain spaces out the tries while descriptors or memory are short.
const acceptAgain = 100 * time.Millisecond

// Serve answers until Shutdown.
func (s *Server) Serve() {
	var answering sync.WaitGroup
	defer func() {
		go func() { answering.Wait(); close(s.stopped) }()
	}()
	for {
		conn, err := s.listener.AcceptUnix()
		switch {
		case errors.Is(err, net.ErrClosed):
			return
		case err != nil:
			s.log.Warn("cannot take a request", "error", err)
			time.Sleep(acceptAgain)
		default:
			answering.Go(func() { s.converse(conn) })
		}
	}
}

// Shutdown takes no more requests, and waits for those under way until ctx ends.
func (s *Server) Shutdown(ctx context.Context) {
	_ = s.listener.Close()
	select {
	case <-s.stopped:
	case <-ctx.Done():
	}
}

func (s *Server) converse(conn *net.UnixConn) {
	defer conn.Close()
	defer func() {
		if cause := recover(); cause != nil {
			s.log.Error("a request panicked", "cause", fmt.Sprint(cause), "stack", string(debug.Stack()))
		}
	}()
	_ = conn.SetReadDeadline(time.Now().Add(ReadTimeout))
	request, err := api.ReadRequest(conn, api.MaxRequest)
	var answer api.HTTPAnswer
	switch {
	case errors.Is(err, io.EOF):
		return
	case !fromOwner(conn):
		answer = refusal(errors.New("only root may talk to the daemon"))
	case err != nil:
		answer = unreadable(err)
	default:
		ctx, cancel := context.WithCancel(context.Background())
		defer cancel()
		_ = conn.SetReadDeadline(time.Time{})
		go func() {
			_, _ = io.Copy(io.Discard, conn) // until either end closes
			cancel()
		}()
		answer = s.answer(api.WithCaller(ctx, func() bool { return hungUp(conn) }), request)
	}
	_ = conn.SetWriteDeadline(time.Now().Add(api.BulkTimeout))
	if answer.Write(conn) == nil && err != nil {
		// Closing on what is unread would reset the connection under the answer.
		_ = conn.CloseWrite()
		_, _ = io.Copy(io.Discard, conn)
	}
}

// fromOwner backs up the folder's mode, in case someone loosens that.
func fromOwner(conn *net.UnixConn) (ok bool) {
	withFD(conn, func(fd int) {
		peer, err := unix.GetsockoptUcred(fd, unix.SOL_SOCKET, unix.SO_PEERCRED)
		ok = err == nil && (peer.Uid == 0 || int(peer.Uid) == os.Geteuid())
	})
	return ok
}

func hungUp(conn *net.UnixConn) (gone bool) {
	withFD(conn, func(fd int) {
		events := []unix.PollFd{{Fd: int32(fd)}}
		n, _ := unix.Poll(events, 0)
		gone = n > 0 && events[0].Revents&unix.POLLHUP != 0
	})
	return gone
}

func withFD(conn *net.UnixConn, f func(fd int)) {
	if raw, err := conn.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { f(int(fd)) })
	}
}
