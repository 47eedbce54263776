// Package cni is the chained CNI plugin: it takes the bandwidth plugin's config,
// and has the node's daemon shape the host's end of a container's veth. It keeps
// no state; the daemon's journal knows each attachment by its labels.
package cni

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"

	"github.com/containernetworking/cni/pkg/skel"
	"github.com/containernetworking/cni/pkg/types"
	"github.com/containernetworking/cni/pkg/version"

	"aqmctl/internal/api"
)

// The plugin's own error codes, which the specification lets begin at 100.
const (
	codeFailed   = 100 // the kernel or the daemon refused
	codeNotAsSet = 101 // CHECK found the limit missing, changed or bypassed
)

// Daemon is the node's daemon, or what stands in for it while it is down.
type Daemon interface {
	Attach(context.Context, api.AttachRequest) (api.Result, error)
	Detach(context.Context, api.DetachRequest) (api.Result, error)
	Status(context.Context, api.StatusRequest) (api.Status, error)
	Ready(context.Context) error
	Close()
}

// plugin is one call by a runtime.
type plugin struct {
	open func() (Daemon, error)
	// version is that of the protocol, for the answer.
	version string
}

// Invoked reports whether a container runtime started this process.
func Invoked() bool { return os.Getenv("CNI_COMMAND") != "" }

// Main carries out the command in the environment, and returns the exit status.
func Main(open func() (Daemon, error)) int {
	p := &plugin{open: open, version: version.Current()}
	failure := boundInput()
	if failure == nil {
		failure = skel.PluginMainFuncsWithError(skel.CNIFuncs{
			Add: p.handler(p.add), Check: p.handler(p.check), Del: p.handler(p.del),
			GC: p.handler(p.gc), Status: p.handler(p.status),
		}, version.VersionsStartingFrom("0.3.0"), "") // chaining came with 0.3.0
	}
	if failure == nil {
		return 0
	}
	// The library would leave out the version, which the specification asks for.
	_ = json.NewEncoder(os.Stdout).Encode(struct {
		Version string `json:"cniVersion"`
		*types.Error
	}{p.version, failure})
	return 1
}

// handler decodes what every command needs, and gives its error a code.
func (p *plugin) handler(command func(context.Context, call) error) func(*skel.CmdArgs) error {
	return func(args *skel.CmdArgs) error {
		c := call{CmdArgs: args}
		if err := json.Unmarshal(args.StdinData, &c.network); err != nil {
			return failf(types.ErrDecodingFailure, "cannot read the config: %v", err)
		}
		p.version = c.network.Version
		// The client bounds its own waits, and a runtime that gives up kills.
		if err := command(context.Background(), c); err != nil {
			return coded(err)
		}
		return nil
	}
}

func (p *plugin) withDaemon(f func(Daemon) error) error {
	daemon, err := p.open()
	if err != nil {
		return err
	}
	defer daemon.Close()
	return f(daemon)
}

// status fails only if an ADD could not be served. With no daemon, one can.
func (p *plugin) status(ctx context.Context, _ call) error {
	if err := p.withDaemon(func(d Daemon) error { return d.Ready(ctx) }); err != nil {
		return failf(types.ErrPluginNotAvailable, "%v", err)
	}
	return nil
}

func failf(code uint, format string, args ...any) *types.Error {
	return types.NewError(code, fmt.Sprintf(format, args...), "")
}

func coded(err error) *types.Error {
	if known, ok := errors.AsType[*types.Error](err); ok {
		return known
	}
	code := uint(codeFailed)
	if refusal, ok := errors.AsType[*api.Error](err); ok && refusal.Invalid {
		code = types.ErrInvalidNetworkConfig
	} else if errors.Is(err, api.ErrHung) || errors.Is(err, api.ErrLost) {
		code = types.ErrTryAgainLater
	}
	return failf(code, "%v", err)
}

// warn writes to the runtime's log, where it keeps one.
func warn(format string, args ...any) {
	fmt.Fprintf(os.Stderr, "aqmctl: "+format+"\n", args...)
}
