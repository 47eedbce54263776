package lab

import (
	"errors"
	"fmt"
	"time"

	"github.com/urfave/cli/v2"

	"aqmctl/cli/internal/console"
	"aqmctl/internal/human"
	"aqmctl/internal/machine"
	"aqmctl/testenv/overhead"
	"aqmctl/testenv/vm"
)

func (e *env) benchOverheadCommand() *cli.Command {
	return &cli.Command{
		Name:  "overhead",
		Usage: "measure what shaping costs, beside the kernel's qdiscs",
		Description: "The parts: clear (small packets, no queue), queued (a standing queue with drops),\n" +
			"tcp (the highest rate shaped within 3 %) and daemon (its CPU and memory, attach and set).\n" +
			"The setups, for clear and queued: egress, ingress (through an ifb), household (ingress behind NAT, with\n" +
			"hosts, tiers and 8 rules) and rules (egress, the same with 64). cake is set up alike in each.\n" +
			"The last three usually have pfifo, kernel-cake and auto. In the VM, auto:batch=on joins all four.",
		Flags: []cli.Flag{
			&cli.StringSliceFlag{Name: "only", Usage: "measure only these `PARTS`"},
			&cli.StringSliceFlag{Name: "setup", Usage: "measure a packet's cost in these `SETUPS`", DefaultText: "egress"},
			&cli.StringSliceFlag{
				Name: "algo", Usage: "the `VARIANTS` to measure; pfifo and htb are names too",
				DefaultText: "pfifo,htb,kernel-fq_codel,kernel-cake,auto,wdse,nfl,dewma",
			},
			&cli.IntFlag{Name: "packets", Value: 400_000, Usage: "time `N` packets of each variant, and a quarter of that with a queue"},
			&cli.StringSliceFlag{Name: "rates", Usage: "the `RATES` that TCP climbs", DefaultText: "1gbit to 40gbit"},
			&cli.DurationFlag{Name: "window", Value: 2 * time.Second, Usage: "watch each TCP rate for `TIME` and the daemon for twice that; warm up for half"},
			&cli.IntFlag{Name: "attachments", Value: 1000, Usage: "give the daemon a tenth of `N` idle links, then N"},
			console.JSONFlag(),
		},
		Action: e.benchOverhead,
	}
}

func (e *env) benchOverhead(c *cli.Context) error {
	if err := console.WantArgs(c, 0, 0); err != nil {
		return err
	}
	bench, err := overhead.New(overhead.Request{
		Parts: c.StringSlice("only"), Setups: c.StringSlice("setup"), Contenders: c.StringSlice("algo"), Rates: c.StringSlice("rates"),
		Packets: c.Int("packets"), Window: c.Duration("window"), Attachments: c.Int("attachments"),
	})
	if err != nil {
		return console.UsageError{Err: err}
	}
	if c.IsSet("vm") {
		return e.inVM(c, vm.Job{})
	}
	if err := machine.NeedRoot(); err != nil {
		return err
	}
	bench.Progress = func(step string) { fmt.Fprintln(e.Stderr, "measuring", human.Printable(step)) }
	result, err := bench.Run(c.Context)
	if err = e.batchError(err, ""); err != nil && c.Err() == nil {
		return err
	}
	if c.Bool("json") {
		return errors.Join(err, e.PrintJSON(result))
	}
	fmt.Fprint(e.Stdout, result)
	return err
}
