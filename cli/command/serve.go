package command

import (
	"log/slog"

	"github.com/urfave/cli/v2"

	"aqmctl/cli/internal/console"
	"aqmctl/internal/machine"
	"aqmctl/internal/settings"
	"aqmctl/userspace/daemon"
)

func (e *env) serveCommand() *cli.Command {
	return &cli.Command{
		Name:  "serve",
		Usage: "run the daemon in the foreground",
		Description: "SIGHUP reads the config file again. SIGUSR2 executes the installed binary in place.\n" +
			"SIGTERM leaves the interfaces shaped, for the next daemon to adopt.",
		Flags: []cli.Flag{
			&cli.StringFlag{Name: "config", Usage: "the config `FILE`", DefaultText: settings.DefaultConfig + ", if it exists; on OpenWrt, also " + settings.UCIConfig, TakesFile: true},
			&cli.StringFlag{Name: "metrics", Usage: "serve Prometheus metrics on `ADDR`, such as 127.0.0.1:9754", DefaultText: "the config file's, or off"},
			&cli.BoolFlag{Name: "syslog", Usage: "log to syslog, and not to standard error", DisableDefaultText: true},
			netnsFlag(),
			&cli.BoolFlag{Name: "autostarted", Hidden: true},
		},
		Action: func(c *cli.Context) error {
			if err := console.WantArgs(c, 0, 0); err != nil {
				return err
			}
			netns, err := netnsOf(c)
			if err != nil {
				return err
			}
			if err := machine.NeedRoot(); err != nil {
				return err
			}
			log := slog.New(slog.NewTextHandler(e.Stderr, nil))
			if c.Bool("syslog") {
				log = newSyslog(e.Stderr)
			}
			return daemon.Serve(c.Context, daemon.Options{
				Netns:       netns,
				Config:      c.String("config"),
				Metrics:     c.String("metrics"),
				Exporter:    e.Metrics,
				Page:        e.DaemonWeb,
				Autostarted: c.Bool("autostarted"),
				Log:         log,
			})
		},
	}
}
