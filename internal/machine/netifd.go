package machine

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os/exec"
	"time"
)

const (
	ubusTimeout = 2 * time.Second
	// ubusNotFound is the exit status for an object that does not exist.
	ubusNotFound = 4
)

// NetworkDevice asks OpenWrt's netifd which device carries the packets of a network,
// such as pppoe-wan for wan. It knows only while the network is up.
func NetworkDevice(network string) (string, error) {
	ctx, cancel := context.WithTimeout(context.Background(), ubusTimeout)
	defer cancel()
	out, err := exec.CommandContext(ctx, "ubus", "call", "network.interface."+network, "status").Output()
	if exit, ok := errors.AsType[*exec.ExitError](err); ok && exit.ExitCode() == ubusNotFound {
		return "", fmt.Errorf("there is no network %q; /etc/config/network names them", network)
	}
	var status struct {
		Device string `json:"l3_device"`
	}
	if err == nil {
		err = json.Unmarshal(out, &status)
	}
	switch {
	case err != nil:
		return "", fmt.Errorf("cannot ask ubus for the device of the network %q: %w", network, err)
	case status.Device == "":
		return "", fmt.Errorf("the network %q is down", network)
	}
	return status.Device, nil
}
