package command

import (
	"fmt"

	"github.com/urfave/cli/v2"

	"aqmctl/cli/internal/console"
	"aqmctl/cli/internal/flowtable"
	"aqmctl/internal/api"
	"aqmctl/internal/human"
)

// screenful is how many rows a terminal gets, so that the busiest do not scroll away.
const screenful = 20

func (e *env) flowsCommand() *cli.Command {
	return &cli.Command{
		Name:        "flows",
		Usage:       "show who is filling the link, the busiest first",
		ArgsUsage:   "[INTERFACE]",
		Description: "It watches for a moment, and gives rates, drops and marks over that time. Addresses are as they are behind NAT.",
		Flags: []cli.Flag{
			&cli.BoolFlag{Name: "hosts", Usage: "add up the flows of each local host", DisableDefaultText: true},
			&cli.DurationFlag{Name: "window", Value: api.UsualWindow, Usage: "watch for this `TIME`, from 100ms to 10s"},
			console.JSONFlag(), netnsFlag(),
		},
		Action: func(c *cli.Context) error {
			if err := console.WantArgs(c, 0, 1); err != nil {
				return err
			}
			return withClient(c, func(client api.Daemon) error { return e.flows(c, client) })
		},
	}
}

func (e *env) flows(c *cli.Context, client api.Daemon) error {
	window := c.Duration("window")
	traffic, err := client.Flows(c.Context, api.FlowsRequest{Interface: c.Args().First(), Window: window})
	if err != nil {
		return fmt.Errorf("flows: %w", err)
	}
	if c.Bool("json") {
		return e.PrintJSON(traffic)
	}
	e.warn("", traffic.Warnings)
	if len(traffic.Flows) == 0 {
		e.Println(fmt.Sprintf("nothing passed in %v", window))
		return nil
	}
	lines := flowtable.Flows(traffic.Flows)
	if c.Bool("hosts") {
		lines = flowtable.Hosts(traffic.Hosts)
	}
	if more := len(lines) - 1 - screenful; more > 1 && console.TerminalWidth(e.Stdout) >= 0 {
		lines = append(lines[:1+screenful], "and "+human.Count(uint64(more))+" more, which a pipe or --json gets")
	}
	for _, line := range lines {
		e.Println(line)
	}
	return nil
}
