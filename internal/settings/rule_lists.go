package settings

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"slices"
	"strconv"
	"strings"

	"aqmctl/internal/queue"
)

// longestList has room for every host of a /24.
const longestList = 256

// parseList reads items with commas between them, and leaves out those that repeat.
func parseList[T comparable](list string, parse func(string) (T, error)) (items []T, err error) {
	if count := strings.Count(list, ",") + 1; count > longestList {
		return nil, fmt.Errorf("the list has %d items, and the most is %d", count, longestList)
	}
	for word := range strings.SplitSeq(list, ",") {
		if word == "" || slices.Contains(ruleWords, word) {
			return nil, fmt.Errorf("%.40q has a comma too many", list)
		}
		item, err := parse(word)
		if err != nil {
			return nil, err
		}
		if !slices.Contains(items, item) {
			items = append(items, item)
		}
	}
	return items, nil
}

func formatList[T any](items []T, format func(T) string) string {
	var words []string
	for _, item := range items {
		words = append(words, format(item))
	}
	return strings.Join(words, ",")
}

func parseHostRef(word string) (h queue.HostRef, err error) {
	if link, err := net.ParseMAC(word); err == nil && len(link) == len(h.MAC) {
		mac, ok := queue.MACOf(link)
		if !ok {
			return h, fmt.Errorf("%q is not the MAC address of one host", word)
		}
		return queue.HostRef{MAC: mac}, nil
	}
	if h.Subnet, err = parseSubnet(word); !errors.Is(err, errNoSubnet) {
		return h, err
	}
	// Such as 192.168.1.x, which is a slip and not a name.
	number, rest, _ := strings.Cut(word, ".")
	if _, err := strconv.Atoi(number); err == nil && strings.Contains(rest, ".") || CheckHostName(word) != nil {
		return h, fmt.Errorf("%.70q is not an address, a subnet, a MAC address or a name of letters, digits, hyphens and dots", word)
	}
	return queue.HostRef{Name: queue.NameKey(word)}, nil
}

func formatHostRef(h queue.HostRef) string {
	if h.Subnet.IsValid() {
		return formatSubnet(h.Subnet)
	}
	return cmp.Or(h.Name, h.MAC.String())
}

func parsePorts(word string) (queue.Ports, error) {
	from, to, isRange := strings.Cut(word, "-")
	if !isRange {
		to = from
	}
	first, errFirst := strconv.ParseUint(from, 10, 16)
	last, errLast := strconv.ParseUint(to, 10, 16)
	if errFirst != nil || errLast != nil || first == 0 || first > last {
		return queue.Ports{}, fmt.Errorf("%.40q is not a port from 1 to 65535, or a rising range such as 3478-3481", word)
	}
	return queue.Ports{First: uint16(first), Last: uint16(last)}, nil
}

func formatPorts(p queue.Ports) string {
	if p.First == p.Last {
		return strconv.Itoa(int(p.First))
	}
	return fmt.Sprintf("%d-%d", p.First, p.Last)
}
