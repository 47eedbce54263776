package names

import (
	"iter"
	"net/netip"
	"strings"
	"unicode"

	"aqmctl/internal/queue"
	"aqmctl/internal/textfile"
)

// An Entry ties a name to a MAC, an address or both. A lease may have no name.
type Entry struct {
	Name    string
	MAC     queue.MAC
	Address netip.Addr
}

const (
	// longestName is that of a label in DNS.
	longestName = 63
	// mostEntries are taken from one file.
	mostEntries = 8192
)

type entries []Entry

// add leaves out what points to no host, as do the lines of a hosts file that block a domain.
func (all *entries) add(name, mac, address string) {
	e := Entry{Name: tame(name)}
	e.MAC, _ = queue.ParseMAC(mac)
	if a, err := netip.ParseAddr(address); err == nil && a.IsGlobalUnicast() {
		e.Address = a.Unmap().WithZone("")
	}
	if len(*all) < mostEntries && (e.MAC != queue.MAC{} || e.Address.IsValid()) {
		*all = append(*all, e)
	}
}

// tame makes a stranger's text short, and harmless to a terminal.
func tame(name string) string {
	var kept []rune
	for _, r := range strings.TrimSpace(name) {
		if len(kept) == longestName {
			break
		} else if !unicode.IsGraphic(r) {
			r = unicode.ReplacementChar
		}
		kept = append(kept, r)
	}
	return string(kept)
}

// rows yields the words of each line that has at least so many before its comment.
func rows(text []byte, least int) iter.Seq[[]string] {
	return func(yield func([]string) bool) {
		for line := range strings.Lines(string(text)) {
			line, _, _ = strings.Cut(line, "#")
			if words := strings.Fields(line); len(words) >= least && !yield(words) {
				return
			}
		}
	}
}

// readLeases reads dnsmasq's: an expiry, a MAC (for IPv6, a number), an address, and a name or *.
func readLeases(text []byte) (all entries) {
	for words := range rows(text, 4) {
		if words[3] == "*" {
			words[3] = ""
		}
		all.add(words[3], words[1], words[2])
	}
	return all
}

// readHosts reads hosts(5): an address and its names.
func readHosts(text []byte) (all entries) {
	for words := range rows(text, 2) {
		for _, name := range words[1:] {
			all.add(name, "", words[0])
		}
	}
	return all
}

// readEthers reads ethers(5): a MAC, whose bytes may lack their leading zero, and a name or an address.
func readEthers(text []byte) (all entries) {
	for words := range rows(text, 2) {
		octets := strings.Split(words[0], ":")
		for i, octet := range octets {
			if len(octet) == 1 {
				octets[i] = "0" + octet
			}
		}
		if _, err := netip.ParseAddr(words[1]); err != nil {
			all.add(words[1], strings.Join(octets, ":"), "")
		}
	}
	return all
}

// readDHCPConfig reads the host sections of OpenWrt's, and where it has dnsmasq keep the leases.
func readDHCPConfig(text []byte) (all entries, leaseFile string) {
	uci, err := textfile.ParseUCI("", text)
	if err != nil {
		return nil, ""
	}
	for _, s := range uci.Sections {
		switch {
		case s.Type == "dnsmasq" && leaseFile == "":
			leaseFile = s.Value("leasefile")
		case s.Type == "host" && s.Value("name") != "":
			macs := strings.Fields(s.Value("mac"))
			if len(macs) == 0 {
				macs = []string{""}
			}
			for _, mac := range macs {
				all.add(s.Value("name"), mac, s.Value("ip"))
			}
		}
	}
	return all, leaseFile
}
