package settings

import (
	"fmt"
	"maps"
	"net"
	"net/netip"
	"slices"
	"strings"
	"unicode"

	"aqmctl/internal/textfile"
)

const (
	// MaxNames is far more hosts than a home has.
	MaxNames = 4096
	// longestHostName is that of a label in DNS.
	longestHostName = 63
)

// HostNames gives the host that each name stands for, as ParseHost spells it. A name
// keeps its letter case, and no two differ only in that.
type HostNames map[string]string

// Of returns a host's names, in order.
func (n HostNames) Of(host string) []string {
	var names []string
	for name, named := range n {
		if named == host {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return names
}

// Find returns the host that has a name, in any letter case.
func (n HostNames) Find(name string) (host string, ok bool) {
	for known, host := range n {
		if strings.EqualFold(known, name) {
			return host, true
		}
	}
	return "", false
}

// Forget removes a host's names.
func (n HostNames) Forget(host string) {
	maps.DeleteFunc(n, func(_, named string) bool { return named == host })
}

// ParseHost returns the usual spelling of a MAC or an address.
func ParseHost(s string) (string, error) {
	s = strings.TrimSpace(s)
	if address, err := netip.ParseAddr(s); err == nil && address.Zone() == "" {
		return address.Unmap().String(), nil
	}
	if mac, err := net.ParseMAC(s); err == nil && len(mac) == 6 {
		return mac.String(), nil
	}
	return "", fmt.Errorf("%.60q is neither a MAC, such as 02:00:00:00:00:30, nor an address, such as 192.168.1.30", s)
}

// CheckHostName refuses a name that a rule could not use.
func CheckHostName(name string) error {
	foreign := func(r rune) bool {
		return !unicode.In(r, unicode.Letter, unicode.Digit, unicode.Mark) && !strings.ContainsRune("-_.", r)
	}
	if name == "" || len(name) > longestHostName || strings.ContainsFunc(name, foreign) {
		return fmt.Errorf("%.70q cannot be a host's name: use up to %d letters, digits, hyphens and dots, such as living-room-tv", name, longestHostName)
	}
	if _, err := ParseHost(name); err == nil || !strings.ContainsFunc(name, unicode.IsLetter) {
		return fmt.Errorf("%q could be taken for an address: give the host a word for a name, such as tv", name)
	}
	return nil
}

func readNames(table *textfile.Node) (HostNames, error) {
	entries, err := table.Entries()
	if err != nil {
		return nil, err
	}
	if len(entries) > MaxNames {
		return nil, entries[MaxNames].Errorf("more than %d names", MaxNames)
	}
	names, lines := HostNames{}, map[string]int{}
	for _, n := range entries {
		name := strings.TrimSpace(n.Name)
		if n.Kind == textfile.Table && len(n.Children) > 0 {
			return nil, n.Errorf("a name with a dot needs quotes: write %q", name+"."+n.Children[0].Name)
		}
		host, err := n.Scalar()
		if err != nil {
			return nil, err
		}
		if err := CheckHostName(name); err != nil {
			return nil, n.Errorf("%w", err)
		}
		if line, ok := lines[strings.ToLower(name)]; ok {
			return nil, n.Errorf("the name %q is already given on line %d: keep one", name, line)
		}
		lines[strings.ToLower(name)] = n.Line
		if names[name], err = ParseHost(host); err != nil {
			return nil, n.Errorf("%s: %w", name, err)
		}
	}
	return names, nil
}
