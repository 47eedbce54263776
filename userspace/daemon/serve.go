package daemon

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"sync"
	"syscall"
	"time"

	"aqmctl/internal/api"
	"aqmctl/internal/machine"
)

// Options are a daemon's.
type Options struct {
	// Netns is the name or path of the namespace, or "" for the process's own.
	Netns string
	// Config is the config file, or "" for the machine's usual one if that exists. Embed then reads none.
	Config string
	// Metrics is the address to serve metrics on, "off", or "" for the config file's.
	Metrics string
	// Exporter is nil in a build that has no metrics.
	Exporter api.NewExporter
	// Page is nil in a build that has no web page.
	Page api.NewPage
	// Autostarted makes the daemon that a command starts. It reads no config
	// file, logs to the run folder, comes back if it dies, and exits with its last attachment.
	Autostarted bool
	Log         *slog.Logger
}

// host is what a daemon has of the process that it runs in.
type host struct {
	// Only where the process is the daemon's own:
	signals <-chan os.Signal
	program string // the binary's path
	// Only in another program's, which is told when requests are answered:
	listening func(*api.Client)
}

func (h host) embedded() bool { return h.listening != nil }

// serving holds the inodes of the namespaces that this process has a daemon for.
// The lock in the run folder belongs to a process, and so keeps out only others.
var serving sync.Map

// The reasons for which a daemon stops by itself.
var (
	errIdle    = errors.New("nothing is attached")
	errYielded = errors.New("aqmctl serve takes over")
	errUpgrade = errors.New("upgrading")
	errRestart = errors.New("the run folder was deleted")
)

// Serve runs the daemon until ctx ends, and leaves what is attached for the next
// one to adopt. SIGHUP reloads the config file. SIGUSR2 replaces the process with
// the binary that is now at its path.
func Serve(ctx context.Context, opts Options) error {
	signals := make(chan os.Signal, 2)
	signal.Notify(signals, syscall.SIGHUP, syscall.SIGUSR2)
	defer signal.Stop(signals)
	// A reader of the log that goes away must not take the controllers with it.
	signal.Ignore(syscall.SIGPIPE)

	program, err := os.Executable()
	if err != nil {
		return err
	}
	return live(ctx, opts, host{signals: signals, program: program})
}

// Embed is Serve inside another program. It leaves signals and systemd alone, and
// reads no config file unless one is named. It calls listening whenever the daemon
// has begun to answer.
func Embed(ctx context.Context, opts Options, listening func(*api.Client)) error {
	return live(ctx, opts, host{listening: listening})
}

// live runs one life of the daemon after another.
func live(ctx context.Context, opts Options, in host) error {
	ns, dir, err := machine.Locate(opts.Netns)
	if err != nil {
		return err
	}
	defer ns.Close()
	if _, taken := serving.LoadOrStore(ns.Inode, true); taken {
		return errors.New("this process already runs a daemon in that network namespace")
	}
	defer serving.Delete(ns.Inode)
	next := standby{program: in.program, log: opts.Log}
	if opts.Autostarted && !next.takeOver(ctx, ns, dir) {
		next.dismiss()
		return nil
	}
	for {
		d := &daemon{host: in, opts: opts, log: opts.Log, ns: ns, dir: dir}
		switch err := d.run(ctx); {
		case errors.Is(err, errUpgrade):
			next.dismiss() // the new binary keeps its own
			err = syscall.Exec(in.program, os.Args, os.Environ())
			opts.Log.Error("cannot execute the new binary, so this one goes on", "error", err)
			if opts.Autostarted {
				next.keep(ctx)
			}
		case errors.Is(err, errRestart):
		case errors.Is(err, errIdle), errors.Is(err, errYielded), ctx.Err() != nil:
			next.dismiss()
			return nil
		default:
			return err // a standby tries again
		}
	}
}

// claim makes this process the namespace's daemon. One started by serve takes
// the place of an autostarted one, and an autostarted one gives way to any.
func claim(ctx context.Context, dir *machine.RunDir, autostarted bool) (release func(), err error) {
	client := api.NewClient(dir.Dial)
	ctx, cancel := context.WithTimeout(ctx, api.StartTimeout)
	defer cancel()
	for {
		release, err := dir.Claim()
		held, isHeld := errors.AsType[*machine.HeldError](err)
		if !isHeld {
			return release, err
		}
		if autostarted {
			return nil, errYielded
		}
		if hello, err := client.Hello(ctx); err == nil && !hello.Autostarted {
			return nil, fmt.Errorf("aqmctl serve already runs in this network namespace, as process %d; use aqmctl reload, or stop that one", held.PID)
		} else if err == nil {
			_ = client.Yield(ctx) // the next turn shows whether it did
		}
		if machine.Sleep(ctx, 10*time.Millisecond) != nil {
			return nil, fmt.Errorf("another daemon, process %d, does not answer; end it (kill -KILL %[1]d) and try again", held.PID)
		}
	}
}
