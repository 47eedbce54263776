// Package hosts finds out who a flow's local end is: conntrack knows the address
// behind NAT, and the neighbour table which addresses are one device's. Both are
// asked over netlink, which needs neither BTF nor CAP_SYS_ADMIN.
package hosts

import (
	"net/netip"
	"os"
	"slices"
	"sync"
	"time"

	"aqmctl/internal/queue"
	"aqmctl/loader/internal/names"
	"aqmctl/loader/internal/rtnl"
)

// Host is the local end of a flow.
type Host struct {
	*Device
	// End is as the host itself has it, and Outside is the address on the wire if NAT has changed it.
	End     netip.AddrPort
	Outside netip.Addr
}

// Directory answers for one namespace. It may be used from any goroutine.
type Directory struct {
	k *rtnl.Kernel

	mu         sync.Mutex
	conntrack  *rtnl.Socket
	counter    *os.File
	tracksNone bool // when it was last asked
	recent     recent
	refusal    error // its last
	refusedAt  time.Time
	neighbours neighbours
	sources    names.Sources
	book       *names.Book
	census     census
	version    uint64
	readAt     time.Time
	// missedAt is when each address that is nobody's was first asked for.
	missedAt map[netip.Addr]time.Time
}

// New asks nothing yet.
func New(k *rtnl.Kernel) *Directory { return &Directory{k: k, missedAt: map[netip.Addr]time.Time{}} }

// Close frees the descriptors.
func (d *Directory) Close() {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.conntrack != nil {
		_ = d.conntrack.Close()
	}
	_ = d.counter.Close() // which may be nil
}

const (
	// The neighbours and the names are read again when they are this old,
	holds = 2 * time.Second
	// or this old while a new address is missing from them.
	holdsForNew = 50 * time.Millisecond
	// Arriving is how long a new address may take to become a neighbour. One of IPv6 does
	// so only when something is sent to it, a round trip after its first packet.
	Arriving   = 300 * time.Millisecond
	mostMissed = 4096
)

// refresh reads again what is older than that.
func (d *Directory) refresh(age time.Duration) {
	now := time.Now()
	if now.Sub(d.readAt) <= age {
		return
	}
	d.readAt = now
	present, err := readNeighbours(d.k)
	changed := err == nil && d.neighbours.update(present, now) // else the old table will do
	if book := d.sources.Book(); changed || book != d.book {
		d.book, d.census = book, takeCensus(d.neighbours.present, d.neighbours.past, book, d.census)
		d.version++
	}
}

// Version rises whenever a device may have changed.
func (d *Directory) Version() uint64 {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.refresh(holds)
	return d.version
}

// DeviceAt returns the device that has an address. arriving is set while an address that
// is nobody's is so new that it may yet turn out to be a neighbour's.
func (d *Directory) DeviceAt(address netip.Addr) (_ *Device, arriving bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.refresh(holds); d.census[address] == nil {
		since, missed := d.missedAt[address]
		if !missed {
			if len(d.missedAt) == mostMissed {
				clear(d.missedAt)
			}
			since = time.Now()
			d.missedAt[address] = since
		}
		if d.readAt.Sub(since) < Arriving {
			d.refresh(holdsForNew)
		}
		arriving = d.readAt.Sub(since) < Arriving
	}
	if device := d.census[address]; device != nil {
		return device, false
	}
	return alone(address, queue.MAC{}, d.book), arriving
}

// SetNames replaces the names that the user has given.
func (d *Directory) SetNames(given map[string]string) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.sources.Give(given)
	d.readAt = time.Time{}
}

// HasName reports whether any host has the name with that key.
func (d *Directory) HasName(key string) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.refresh(holds)
	return d.book.Has(key)
}

// Hosts lists the devices, without the gateways, nor those on an outward interface that have no name.
func (d *Directory) Hosts(gateways []netip.Addr, outward []int) (hosts []queue.Host) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.refresh(holds)
	for _, device := range d.census.devices() {
		if !slices.ContainsFunc(device.Addresses, func(address netip.Addr) bool {
			return slices.Contains(gateways, address) || device.Name == "" && slices.Contains(outward, d.neighbours.indexOf(address))
		}) {
			hosts = append(hosts, device.Host)
		}
	}
	return hosts
}
