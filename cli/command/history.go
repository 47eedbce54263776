package command

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"aqmctl/cli/internal/console"
	"aqmctl/internal/api"
)

func (e *env) historyCommand() *cli.Command {
	return &cli.Command{
		Name:      "history",
		Usage:     "show what the link has carried, the delay that it had, and its grade",
		ArgsUsage: "[INTERFACE]",
		Description: "The grade goes by the delay that traffic met while the link was busy, in our queue and the line's together: " +
			"A+ under 5 ms, A under 30, B under 60, C under 200, D under 400, and then F.",
		Flags: []cli.Flag{
			&cli.StringFlag{Name: "since", Value: "1h", Usage: "go back by this `TIME`, such as 10m, 24h or 7d; at most 31d"},
			&cli.BoolFlag{Name: "hosts", Usage: "show what each local device sent and received", DisableDefaultText: true},
			console.JSONFlag(), netnsFlag(),
		},
		Action: func(c *cli.Context) error {
			if err := console.WantArgs(c, 0, 1); err != nil {
				return err
			}
			since, err := parseSince(c.String("since"))
			if err != nil {
				return err
			}
			return withClient(c, func(client api.Daemon) error { return e.history(c, client, since) })
		},
	}
}

// parseSince takes whole days before the units of Go's durations, as in 1d12h.
func parseSince(text string) (time.Duration, error) {
	word := strings.ToLower(strings.ReplaceAll(text, " ", ""))
	if days, rest, has := strings.Cut(word, "d"); has {
		if n, err := strconv.ParseUint(days, 10, 16); err == nil {
			word = fmt.Sprintf("%dh%s", 24*n, rest)
		}
	}
	since, err := time.ParseDuration(word)
	if err != nil || since < time.Second || since > api.LongestHistory {
		return 0, console.Usagef("--since %.40q is not a time from 1s to 31d, such as 10m, 24h or 7d", text)
	}
	return since, nil
}

func (e *env) history(c *cli.Context, client api.Daemon, since time.Duration) error {
	name, hosts := c.Args().First(), c.Bool("hosts")
	past, err := client.History(c.Context, api.HistoryRequest{Interface: name, Since: since, Hosts: hosts || c.Bool("json")})
	if err != nil {
		return fmt.Errorf("%s: %w", strings.TrimSpace("history "+name), err)
	}
	if c.Bool("json") {
		return e.PrintJSON(past)
	}
	kernel, err := openKernel("") // for the zone that schedules go by, which Go does not know on OpenWrt
	if err != nil {
		return err
	}
	defer kernel.Close()
	e.warn("", past.Warnings)
	for _, line := range historyLines(past, since, hosts, kernel.LocalTime().Location()) {
		e.Println(line)
	}
	return nil
}
