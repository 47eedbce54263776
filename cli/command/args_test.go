package command

import (
	"strings"
	"testing"

	"github.com/urfave/cli/v2"

	"aqmctl/cli/internal/console"
	"aqmctl/internal/human"
)

func TestFlagsFirst(t *testing.T) {
	flags := []cli.Flag{&cli.StringFlag{Name: "rate"}, console.JSONFlag()}
	app := &cli.App{Name: "aqmctl", Commands: []*cli.Command{
		{Name: "attach", Flags: flags},
		{Name: "bench", Subcommands: []*cli.Command{{Name: "run", Flags: flags}}},
	}}
	for line, want := range map[string]string{
		"attach eth0 --rate 5mbit":          "attach --rate 5mbit -- eth0",
		"attach --json eth0 --rate=5mbit x": "attach --json --rate=5mbit -- eth0 x",
		"attach eth0 --rate -5mbit":         "attach --rate -5mbit -- eth0",
		"attach --json -- --rate":           "attach --json -- --rate",
		"attach help":                       "attach -- help",
		"--rate bench attach eth0":          "attach --rate bench -- eth0",
		"bench --json run bulk --rate 1":    "bench run --json --rate 1 -- bulk",
		"help bench run":                    "bench run --help",
		"attach eth0 -h":                    "attach --help",
		"--version":                         "version",
	} {
		got, err := flagsFirst(app, strings.Fields("aqmctl "+line))
		if err != nil || strings.Join(got, " ") != "aqmctl "+want {
			t.Errorf("%s became %q, %v", line, got, err)
		}
	}
}

func TestOutsideTextCannotDriveATerminalOrAShell(t *testing.T) {
	if got := human.Printable("eth\x1b[2J\u202e0 é"); got != `eth\x1b[2J\u202e0 é` {
		t.Errorf("printed as %q", got)
	}
	if got := console.ShellQuote("a'; $(b)"); got != `'a'\''; $(b)'` {
		t.Errorf("quoted as %s", got)
	}
}
