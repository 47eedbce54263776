package command

import (
	"fmt"
	"strings"

	"github.com/urfave/cli/v2"

	"aqmctl/internal/machine"
	"aqmctl/internal/queue"
	"aqmctl/loader/attach"
)

// defaultDevice names the one device by which the default route leaves.
func defaultDevice(c *cli.Context) (string, error) {
	netns, err := netnsOf(c)
	if err != nil {
		return "", err
	}
	kernel, err := openKernel(netns)
	if err != nil {
		return "", err
	}
	defer kernel.Close()
	uplinks, err := kernel.Uplinks()
	switch {
	case err != nil:
		return "", err
	case len(uplinks) == 1:
		return uplinks[0].Name, nil
	case len(uplinks) > 1:
		return "", fmt.Errorf("there are default routes by several devices, so name the one to shape: %s", deviceNames(uplinks))
	}
	all, err := kernel.Devices()
	if err != nil {
		return "", err
	}
	return "", fmt.Errorf("there is no default route, so name the device to shape: %s", deviceNames(all))
}

func deviceNames(devices []queue.Device) string {
	const most = 20
	var names []string
	for _, dev := range devices {
		if !dev.Loopback {
			names = append(names, dev.Name)
		}
	}
	if len(names) == 0 {
		return "there is none but the loopback"
	} else if len(names) > most {
		names = append(names[:most], "and more")
	}
	return strings.Join(names, ", ")
}

func openKernel(netns string) (*attach.Kernel, error) {
	ns, err := machine.OpenNamespace(netns)
	if err != nil {
		return nil, err
	}
	defer ns.Close()
	return attach.Open(ns.Handle)
}
