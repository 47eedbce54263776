package console

import (
	"context"
	"fmt"

	"github.com/urfave/cli/v2"

	"aqmctl/internal/api"
	"aqmctl/internal/settings"
)

// ListenFlag is that of the commands that serve the web page.
func ListenFlag() cli.Flag {
	return &cli.StringFlag{Name: "listen", Value: "127.0.0.1:9755", Usage: "serve the page on this `ADDRESS` and port"}
}

// ListenAddress reads it.
func ListenAddress(c *cli.Context) (string, error) {
	address, err := settings.ParseMetrics(c.String("listen"))
	if err != nil || address == "" {
		return "", Usagef("--listen: %.60q is not an address and a port, such as 192.168.1.1:9755", c.String("listen"))
	}
	return address, nil
}

// ServePage prints the page's link, and serves it until ctx ends.
func (e Env) ServePage(ctx context.Context, page api.Page, address string) error {
	defer page.Close()
	if _, err := page.Listen(address); err != nil {
		return err
	}
	link, err := page.Link()
	if err != nil {
		return err
	}
	fmt.Fprintln(e.Stderr, "Open this link in a browser. Ctrl-C ends the page.")
	e.Println(link)
	<-ctx.Done()
	return nil
}
