// Package names gathers what hosts are called: by the user, in the machine's files, and
// by themselves in their DHCP leases.
package names

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"

	"aqmctl/internal/queue"
	"aqmctl/internal/textfile"
)

// Sources follows the files. It is not safe for concurrent use.
type Sources struct {
	given                       entries
	dhcp, ethers, hosts, leases source
	leaseFile                   string // as OpenWrt's config has it
	book                        *Book
}

type source struct {
	textfile.Followed
	entries entries
}

func (s *source) refresh(path string, read func([]byte) entries) bool {
	s.Path = path
	raw, changed := s.Changed()
	if changed {
		text, _ := textfile.Clean(raw) // what is not text names nobody
		s.entries = read(text)
	}
	return changed
}

// Give replaces the user's own names, each of a MAC or an address.
func (s *Sources) Give(names map[string]string) {
	s.given, s.book = nil, nil
	for _, name := range slices.Sorted(maps.Keys(names)) {
		s.given.add(name, names[name], names[name])
	}
}

// Book returns another pointer whenever a source has changed.
func (s *Sources) Book() *Book {
	changed := s.dhcp.refresh("/etc/config/dhcp", func(text []byte) (all entries) {
		all, s.leaseFile = readDHCPConfig(text)
		return all
	})
	// Elsewhere than on OpenWrt, any user could have put a file in /tmp.
	leaseFile := "/var/lib/misc/dnsmasq.leases"
	if s.dhcp.Exists() {
		leaseFile = cmp.Or(s.leaseFile, "/tmp/dhcp.leases")
	}
	changed = s.leases.refresh(leaseFile, readLeases) || changed
	changed = s.ethers.refresh("/etc/ethers", readEthers) || changed
	changed = s.hosts.refresh("/etc/hosts", readHosts) || changed
	if changed || s.book == nil {
		s.book = newBook(slices.Concat(s.given, s.dhcp.entries, s.ethers.entries, s.hosts.entries), s.leases.entries)
	}
	return s.book
}

// A Book is the names at one moment.
type Book struct {
	Leases []Entry

	// named has the most trusted first, and the maps hold places in it.
	named     []Entry
	byMAC     map[queue.MAC][]int
	byAddress map[netip.Addr][]int
	keys      map[string]bool
}

// newBook lets no host take, by asking for it in a lease, a name that another was given.
func newBook(given, leases []Entry) *Book {
	b := &Book{Leases: leases, byMAC: map[queue.MAC][]int{}, byAddress: map[netip.Addr][]int{}, keys: map[string]bool{}}
	for _, e := range given {
		b.add(e)
	}
	taken := maps.Clone(b.keys)
	for _, e := range leases {
		if !taken[queue.NameKey(e.Name)] {
			b.add(e)
		}
	}
	return b
}

func (b *Book) add(e Entry) {
	if e.Name == "" {
		return
	}
	if e.MAC != (queue.MAC{}) {
		b.byMAC[e.MAC] = append(b.byMAC[e.MAC], len(b.named))
	}
	if e.Address.IsValid() {
		b.byAddress[e.Address] = append(b.byAddress[e.Address], len(b.named))
	}
	b.named, b.keys[queue.NameKey(e.Name)] = append(b.named, e), true
}

// Has reports whether any host has the name with that key.
func (b *Book) Has(key string) bool { return b.keys[key] }

// Of returns a host's names, the best first. via is the MAC that it shares with others,
// if it has none of its own. An entry with both a MAC and an address goes by the MAC
// where the host has one, and else by the address.
func (b *Book) Of(host queue.Host, via queue.MAC) (names []string) {
	var none queue.MAC
	places := slices.Clone(b.byMAC[host.MAC])
	for _, address := range host.Addresses {
		for _, i := range b.byAddress[address] {
			if host.MAC == none || b.named[i].MAC == none {
				places = append(places, i)
			}
		}
	}
	slices.Sort(places)
	for _, i := range b.byMAC[via] {
		if !b.named[i].Address.IsValid() {
			places = append(places, i)
		}
	}
	for _, i := range places {
		names = append(names, b.named[i].Name)
	}
	return names
}
