package cni

import (
	"encoding/json"
	"math"
	"net/netip"
	"strconv"
	"strings"

	"github.com/containernetworking/cni/pkg/types"

	"aqmctl/control/units"
	"aqmctl/internal/queue"
	"aqmctl/internal/settings"
)

// bandwidthKeys are the fields of bandwidth, as they are usually spelt.
var bandwidthKeys = []string{"ingressRate", "egressRate", "ingressBurst", "egressBurst", "shapedSubnets", "unshapedSubnets"}

// bandwidth is the keys of the plugin that this one stands in for. Decoding
// into a struct takes them in any letter case, which runtimes rely on.
type bandwidth struct {
	IngressRate, EgressRate json.RawMessage
	// A burst is read only for being there.
	IngressBurst, EgressBurst      json.RawMessage
	ShapedSubnets, UnshapedSubnets []string
}

// stated reports whether any key is there, even as 0. In the config itself,
// that sets aside all that the runtime passes.
func (b bandwidth) stated() bool {
	return b.IngressRate != nil || b.EgressRate != nil || b.IngressBurst != nil || b.EgressBurst != nil ||
		b.ShapedSubnets != nil || b.UnshapedSubnets != nil
}

// addTo puts the rates and the exempt subnets among the settings. where is the keys' place in the config.
func (b bandwidth) addTo(given settings.Given, where string) error {
	if len(b.ShapedSubnets) > 0 {
		return failf(types.ErrUnsupportedField, "%sshapedSubnets: %q is not supported; list what is not to be shaped in unshapedSubnets", where, b.ShapedSubnets)
	}
	if err := addExempt(given, b.UnshapedSubnets, where+"unshapedSubnets"); err != nil {
		return err
	}
	if err := addRate(given, queue.Ingress, b.IngressRate, where); err != nil {
		return err
	}
	return addRate(given, queue.Egress, b.EgressRate, where)
}

// addExempt reads subnets as bandwidth does, to which 10.1.2.3/8 is 10.0.0.0/8.
func addExempt(given settings.Given, subnets []string, key string) error {
	if len(subnets) == 0 {
		return nil
	}
	var masked []string
	for _, text := range subnets {
		subnet, err := netip.ParsePrefix(text)
		if err != nil {
			return failf(types.ErrInvalidNetworkConfig, "%s: %.50q is not a subnet, such as 10.0.0.0/8", key, text)
		}
		masked = append(masked, subnet.Masked().String())
	}
	if err := given.Add("exempt", strings.Join(masked, ",")); err != nil {
		return failf(types.ErrInvalidNetworkConfig, "%s and %v", key, err)
	}
	return nil
}

func addRate(given settings.Given, dir queue.Direction, value json.RawMessage, where string) error {
	if value == nil || string(value) == "null" {
		return nil
	}
	key := where + string(dir) + "Rate"
	// A number too large for a float comes back infinite, and is out of range.
	bits, err := strconv.ParseFloat(string(value), 64)
	switch {
	case err != nil && !math.IsInf(bits, 0), bits != math.Trunc(bits):
		return failf(types.ErrDecodingFailure, "%s: %.40s is not a whole number of bits a second, such as 20000000", key, value)
	case bits == 0:
		return nil
	case bits < float64(settings.MinRate) || bits > float64(settings.MaxRate):
		return failf(types.ErrInvalidNetworkConfig, "%s: %.40s bits a second is out of range; give %d (%v) to %d (%v), or 0 for no limit",
			key, value, int64(settings.MinRate), settings.MinRate, int64(settings.MaxRate), settings.MaxRate)
	}
	if err := given.Add(dir.Key("rate"), units.Rate(bits).String()); err != nil {
		return failf(types.ErrInvalidNetworkConfig, "%s and %v", key, err)
	}
	return nil
}
