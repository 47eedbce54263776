package hosts

import (
	"maps"
	"net/netip"
	"slices"

	"aqmctl/internal/queue"
	"aqmctl/loader/internal/names"
)

// Device is a local host. It never changes.
type Device struct {
	queue.Host
	// Refs are all the ways in which a rule can point to it, subnets aside.
	Refs []queue.HostRef
	// via is the MAC that it shares with others.
	via queue.MAC
}

// HasMAC reports whether its frames are known to come from a MAC, its own or not.
func (d *Device) HasMAC() bool { return d.MAC != d.via }

func newDevice(host queue.Host, via queue.MAC, book *names.Book) *Device {
	d := &Device{Host: host, via: via}
	for _, mac := range []queue.MAC{host.MAC, via} {
		if mac != (queue.MAC{}) {
			d.Refs = append(d.Refs, queue.HostRef{MAC: mac})
		}
	}
	for _, address := range host.Addresses {
		d.Refs = append(d.Refs, queue.HostRef{Subnet: netip.PrefixFrom(address, address.BitLen())})
	}
	for _, name := range slices.Backward(book.Of(host, via)) {
		d.Name, d.Refs = name, append(d.Refs, queue.HostRef{Name: queue.NameKey(name)})
	}
	return d
}

func alone(address netip.Addr, via queue.MAC, book *names.Book) *Device {
	return newDevice(queue.Host{Address: address, Addresses: []netip.Addr{address}}, via, book)
}

// A census is the devices at one moment, under each of their addresses.
type census map[netip.Addr]*Device

// takeCensus groups addresses by their MAC. One with several IPv4 addresses is not a
// device: a Wi-Fi repeater has one for each host behind it. What the neighbour table
// lacks now is filled in from the leases, and then from what it had before.
func takeCensus(present, past map[netip.Addr]neighbour, book *names.Book, last census) census {
	groups, placed := map[queue.MAC][]netip.Addr{}, map[netip.Addr]bool{}
	add := func(links map[netip.Addr]neighbour) {
		hadIPv4 := map[queue.MAC]bool{}
		for mac, addresses := range groups {
			hadIPv4[mac] = slices.ContainsFunc(addresses, netip.Addr.Is4)
		}
		for address, n := range links {
			if !placed[address] && (address.Is6() || !hadIPv4[n.mac]) {
				groups[n.mac], placed[address] = append(groups[n.mac], address), true
			}
		}
	}
	leased := map[netip.Addr]neighbour{}
	for _, lease := range book.Leases {
		if lease.MAC != (queue.MAC{}) && lease.Address.IsValid() {
			leased[lease.Address] = neighbour{mac: lease.MAC}
		}
	}
	add(present)
	add(leased)
	add(past)

	c := census{}
	for mac, addresses := range groups {
		slices.SortFunc(addresses, netip.Addr.Compare) // IPv4 comes first
		if len(addresses) > 1 && addresses[1].Is4() {
			for _, address := range addresses {
				c[address] = alone(address, mac, book)
			}
			continue
		}
		d := newDevice(queue.Host{Address: last.standsFor(mac, addresses), Addresses: addresses, MAC: mac}, queue.MAC{}, book)
		for _, address := range addresses {
			c[address] = d
		}
	}
	return c
}

// standsFor picks a device's IPv4 address, or else keeps to the same one while it has that.
func (c census) standsFor(mac queue.MAC, sorted []netip.Addr) netip.Addr {
	for _, address := range sorted {
		if d := c[address]; address.Is4() || d != nil && d.MAC == mac && d.Address == address {
			return address
		}
	}
	return sorted[0]
}

// devices lists each once.
func (c census) devices() (all []*Device) {
	for _, address := range slices.SortedFunc(maps.Keys(c), netip.Addr.Compare) {
		if c[address].Address == address {
			all = append(all, c[address])
		}
	}
	return all
}
