package hosts

import (
	"net/netip"
	"time"
)

// Each direction asks about a connection, and so does each one's count of bytes. In a crowd
// they ask again whenever the flow comes back into the table.
const (
	// recentFor is less than conntrack keeps a connection after its last packet, so that no other host has its port yet.
	recentFor  = 5 * time.Second
	mostRecent = 4096
)

// An end is of IPv4, and a quarter the size of a netip.AddrPort.
type end struct {
	address [4]byte
	port    uint16
}

func endOf(a netip.AddrPort) end { return end{a.Addr().As4(), a.Port()} }

type wire struct {
	protocol      uint8
	local, remote end
}

// recent has the local ends behind NAT that were found since a time.
type recent struct {
	ends  map[wire]end
	since time.Time
}

// BehindNAT is Connection for whoever needs no mark, and so can take an answer that is some seconds old.
func (d *Directory) BehindNAT(protocol uint8, local, remote netip.AddrPort) (Connection, error) {
	if !local.Addr().Is4() || !remote.Addr().Is4() {
		return d.Connection(protocol, local, remote)
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	r, key := &d.recent, wire{protocol, endOf(local), endOf(remote)}
	if now := time.Now(); now.Sub(r.since) > recentFor {
		*r = recent{map[wire]end{}, now}
	}
	if e, found := r.ends[key]; found {
		return Connection{End: netip.AddrPortFrom(netip.AddrFrom4(e.address), e.port), Tracked: true}, nil
	}
	c, err := d.ask(protocol, local, remote)
	if c.Tracked && len(r.ends) < mostRecent {
		r.ends[key] = endOf(c.End)
	}
	return c, err
}
