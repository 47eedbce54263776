package command

import (
	"context"
	"encoding/json"
	"io"
	"os"

	"github.com/urfave/cli/v2"

	"aqmctl/cli/internal/console"
	"aqmctl/internal/api"
	"aqmctl/userspace/client"
)

// rpcdMethods gives rpcd a sample of each argument. There are two methods, so that its
// ACL can grant reading alone.
const rpcdMethods = `{"read": {"call": "", "request": ""}, "change": {"call": "", "request": ""}}`

// rpcdReply has an answer or an error. A refusal is an error that is a verdict.
type rpcdReply struct {
	Answer string `json:"answer,omitempty"`
	*api.Error
	Refused bool `json:"refused,omitempty"`
}

// rpcdCommand is the plugin by which the web page reaches the daemon from inside LuCI.
func (e *env) rpcdCommand() *cli.Command {
	return &cli.Command{
		Name: "rpcd", Hidden: true,
		Action: func(c *cli.Context) error {
			verb, method := c.Args().Get(0), c.Args().Get(1)
			switch {
			case verb == "list":
				e.Println(rpcdMethods)
				return nil
			case verb != "call" || method != "read" && method != "change":
				return console.Usagef("rpcd takes list, call read or call change")
			}
			answer, err := relayForRpcd(c.Context, os.Stdin, method == "change")
			reply := rpcdReply{Answer: string(answer)}
			if err != nil {
				reply = rpcdReply{Error: api.Refusal(err), Refused: !api.Unanswered(err)}
			}
			return e.PrintJSON(reply)
		},
	}
}

func relayForRpcd(ctx context.Context, in io.Reader, mayChange bool) (json.RawMessage, error) {
	var arguments struct{ Call, Request string }
	// Quoting may double a request.
	if err := json.NewDecoder(io.LimitReader(in, 3*api.MaxRequest)).Decode(&arguments); err != nil {
		return nil, api.Invalidf("cannot read the arguments: %v", err)
	}
	path, changes, err := api.PageCall(arguments.Call)
	if err != nil {
		return nil, err
	}
	if changes && !mayChange {
		return nil, api.Invalidf("%s makes a change, which the method read does not", arguments.Call)
	}
	daemon, err := client.Open("")
	if err != nil {
		return nil, err
	}
	defer daemon.Close()
	ctx, cancel := context.WithTimeout(ctx, api.RequestTimeout)
	defer cancel()
	return daemon.Relay().Relay(ctx, path, json.RawMessage(arguments.Request))
}
