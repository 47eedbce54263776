package api

import "context"

// PathDevices is the endpoint that lists the local devices. Its request is empty.
const PathDevices = "/v1/devices"

// Devices are the local hosts that are known, by address.
type Devices struct {
	Version int      `json:"version"`
	Devices []Device `json:"devices"`
}

// Device is a MAC with all its addresses, or else a single address.
type Device struct {
	// Host is the address that stands for it among the flows.
	Host string `json:"host"`
	// Name and MAC are empty where they are not known.
	Name      string   `json:"name"`
	MAC       string   `json:"mac"`
	Addresses []string `json:"addresses"`
}

// Devices lists them whether or not they send.
func (c *Client) Devices(ctx context.Context) (Devices, error) {
	return call[Devices](ctx, c, PathDevices, struct{}{})
}
