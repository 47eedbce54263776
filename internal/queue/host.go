package queue

import (
	"net"
	"net/netip"
	"strings"
	"time"
)

// MAC is a link address. The zero one stands for none.
type MAC [6]byte

// ParseMAC reads the link address of one host.
func ParseMAC(s string) (mac MAC, ok bool) {
	link, err := net.ParseMAC(s)
	if err != nil {
		return mac, false
	}
	return MACOf(link)
}

// MACOf refuses what is not the Ethernet address of one host.
func MACOf(link []byte) (mac MAC, ok bool) {
	if len(link) != len(mac) || link[0]&1 != 0 {
		return mac, false
	}
	return MAC(link), MAC(link) != mac
}

func (m MAC) String() string {
	if m == (MAC{}) {
		return ""
	}
	return net.HardwareAddr(m[:]).String()
}

// Host is a local device: a MAC with all its addresses, or else a single address.
type Host struct {
	// Address stands for it in all its flows, and is IPv4 if it has such a one.
	Address   netip.Addr
	Addresses []netip.Addr
	// MAC is zero unless it is known, and is this host's alone.
	MAC MAC
	// Name may be a stranger's text, but has no control characters and is short.
	Name string
}

// HostRef is how a rule points to hosts. One field is set.
type HostRef struct {
	// A Subnet of one address means the whole device that has it.
	Subnet netip.Prefix
	MAC    MAC
	// Name is as NameKey gives it.
	Name string
}

// IsDevice tells a reference to a device from one to a subnet.
func (h HostRef) IsDevice() bool { return !h.Subnet.IsValid() || h.Subnet.IsSingleIP() }

// NameKey is the same for all spellings of a name.
func NameKey(name string) string { return strings.ToLower(strings.Join(strings.Fields(name), "-")) }

// Directory knows what rules speak of: the local hosts of a namespace, and the local time.
type Directory interface {
	// Hosts lists those that are neighbours or have a lease, by address.
	Hosts() []Host
	// HostAt returns the one that has an address. It is cheap.
	HostAt(netip.Addr) Host
	// SetNames replaces the names that the user has given, each to a MAC or an address.
	SetNames(map[string]string)
	// LocalTime is the clock by which rules keep their hours.
	LocalTime() time.Time
}
