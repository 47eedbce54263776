package settings

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"aqmctl/internal/queue"
)

var errNoSubnet = errors.New("is not an address or a subnet, such as 192.168.1.0/24; names are not looked up")

// parseSubnet reads a subnet, or an address as the subnet that holds only it.
func parseSubnet(s string) (netip.Prefix, error) {
	p, err := netip.ParsePrefix(s)
	if addr, notOne := netip.ParseAddr(s); notOne == nil && addr.Zone() == "" {
		p, err = netip.PrefixFrom(addr, addr.BitLen()), nil
	}
	switch {
	case err != nil:
		return p, fmt.Errorf("%.50q %w", s, errNoSubnet)
	case p.Addr().Is4In6():
		return p, fmt.Errorf("%q is in no packet: write it as IPv4, %v", s, p.Addr().Unmap())
	case p != p.Masked():
		// As ip addr shows a host, so either may be meant.
		return p, fmt.Errorf("%q could be one host or its subnet: write %v or %v", s, p.Addr(), p.Masked())
	}
	return p, nil
}

func formatSubnet(p netip.Prefix) string {
	if p.IsSingleIP() {
		return p.Addr().String()
	}
	return p.String()
}

func parseExempt(s string) (subnets []netip.Prefix, err error) {
	if isNone(s) {
		return nil, nil
	}
	for word := range strings.FieldsSeq(strings.ReplaceAll(s, ",", " ")) {
		p, err := parseSubnet(word)
		switch {
		case err != nil:
			return nil, err
		case slices.Contains(subnets, p):
		case len(subnets) == queue.MaxExempt:
			return nil, fmt.Errorf("%q is one too many: the most is %d subnets", word, queue.MaxExempt)
		default:
			subnets = append(subnets, p)
		}
	}
	slices.SortFunc(subnets, netip.Prefix.Compare)
	return subnets, nil
}

func formatExempt(subnets []netip.Prefix) string {
	if len(subnets) == 0 {
		return none
	}
	return formatList(subnets, formatSubnet)
}
