package testbed

import (
	"errors"
	"net/netip"
)

// ModemAddress returns the modem's own address, which lies before the line.
func ModemAddress(ipv6 bool) netip.Addr {
	if ipv6 {
		return netip.MustParseAddr("fd00:100::1")
	}
	return netip.MustParseAddr("192.168.100.1")
}

// ProviderAddress returns that of the provider's router, the first behind the line.
func ProviderAddress(ipv6 bool) netip.Addr {
	if ipv6 {
		return netip.MustParseAddr("fd00:64::1")
	}
	return netip.MustParseAddr("100.64.0.1")
}

func modemAlone(ipv6 bool) netip.Prefix { return alone(ModemAddress(ipv6)) }

func providerAlone(ipv6 bool) netip.Prefix { return alone(ProviderAddress(ipv6)) }

// addRouters gives the modem and the provider the addresses from which they
// answer pings and expired TTLs.
func (b *Testbed) addRouters(modem *Host) (err error) {
	for _, ipv6 := range b.families() {
		err = errors.Join(err, modem.own(hostDevice, ModemAddress(ipv6)), b.provider.own(direct, ProviderAddress(ipv6)))
	}
	return errors.Join(err, b.route(b.Router, WAN, modemAlone, providerAlone))
}

// own gives a device an address, and waits until it can be used.
func (h *Host) own(device string, a netip.Addr) error {
	link, err := h.link.LinkByName(device)
	if err != nil {
		return err
	}
	if err := h.addAddress(link, a); err != nil {
		return err
	}
	return h.await(link, a)
}
