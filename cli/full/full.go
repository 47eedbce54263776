// Package full gathers the parts that only the full build of the command links.
package full

import (
	"context"
	"os"

	"aqmctl/cli/command"
	"aqmctl/cli/internal/cni"
	"aqmctl/cli/internal/console"
	"aqmctl/cli/internal/lab"
	"aqmctl/cli/internal/top"
	"aqmctl/cli/internal/web"
	"aqmctl/internal/api"
	"aqmctl/internal/machine"
	"aqmctl/userspace/client"
	"aqmctl/userspace/metrics"
)

// Parts returns every part.
func Parts() command.Parts {
	return command.Parts{
		Lab:     lab.New,
		Top:     runTop,
		CNI:     &command.CNI{Invoked: cni.Invoked, Run: runPlugin, Install: cni.Install},
		Metrics: metrics.Prometheus,
		Web:     web.ForCommand, DaemonWeb: web.ForDaemon,
	}
}

func runTop(ctx context.Context, around console.Env, daemon api.Daemon, only string) error {
	return top.Run(ctx, daemon, top.Options{In: os.Stdin, Out: around.Stdout, Interface: only, NoColor: !console.Colorful(around.Stdout)})
}

func runPlugin() int {
	return cni.Main(func() (cni.Daemon, error) {
		if err := machine.NeedRoot(); err != nil {
			return nil, err
		}
		return client.Open("")
	})
}
