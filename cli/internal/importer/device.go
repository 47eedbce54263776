package importer

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"aqmctl/internal/settings"
)

// Device reads the cake at the root of a device in this thread's namespace, and
// that on the ifb which its ingress is redirected to.
func Device(name string) (Config, error) {
	link, err := netlink.LinkByName(name)
	if err != nil {
		return nil, fmt.Errorf("%s is neither a file nor a device here: %w", name, err)
	}
	name = link.Attrs().Name
	ifbs, err := redirections(link)
	if err != nil {
		return nil, fmt.Errorf("%s: read its filters: %w", name, err)
	}
	var lines []line
	for i, dev := range append([]netlink.Link{link}, ifbs...) {
		words, err := cakeLine(dev.Attrs())
		if err != nil {
			return nil, fmt.Errorf("%s: read its qdisc: %w", dev.Attrs().Name, err)
		}
		if words != nil {
			lines = append(lines, line{place: dev.Attrs().Name, words: words})
		}
		if words != nil && i > 0 {
			lines = append(lines, line{words: []string{"dev", name, "redirect", "dev", dev.Attrs().Name}})
		}
	}
	if len(lines) == 0 {
		return nil, fmt.Errorf("%s runs no cake, at its root or on an ifb", name)
	}
	return readTC(lines, "", func(string) (header int, guessed bool) {
		if link.Attrs().EncapType == "ether" {
			header = int(settings.Ethernet(0).Header)
		}
		return header, false
	})
}

func redirections(link netlink.Link) (ifbs []netlink.Link, err error) {
	filters, err := netlink.FilterList(link, netlink.HANDLE_MIN_INGRESS)
	if err != nil {
		return nil, err
	}
	for _, filter := range filters {
		var actions []netlink.Action
		switch f := filter.(type) {
		case *netlink.U32:
			actions = f.Actions
		case *netlink.MatchAll:
			actions = f.Actions
		case *netlink.Flower:
			actions = f.Actions
		}
		for _, action := range actions {
			if mirred, ok := action.(*netlink.MirredAction); ok && mirred.MirredAction == netlink.TCA_EGRESS_REDIR {
				if target, err := netlink.LinkByIndex(mirred.Ifindex); err == nil && target.Type() == "ifb" {
					ifbs = append(ifbs, target)
				}
			}
		}
	}
	return ifbs, nil
}

// cakeLine spells a device's root as the command that would make it, or returns nil
// if it is not cake. The netlink library does not decode cake's options.
func cakeLine(dev *netlink.LinkAttrs) ([]string, error) {
	req := nl.NewNetlinkRequest(unix.RTM_GETQDISC, unix.NLM_F_DUMP)
	req.AddData(&nl.TcMsg{Ifindex: int32(dev.Index)})
	replies, err := req.Execute(unix.NETLINK_ROUTE, unix.RTM_NEWQDISC)
	if err != nil {
		return nil, err
	}
	for _, reply := range replies {
		if msg := nl.DeserializeTcMsg(reply); int(msg.Ifindex) != dev.Index || msg.Parent != netlink.HANDLE_ROOT {
			continue
		}
		if top := attributes(reply[nl.SizeofTcMsg:]); isCake(strings.TrimRight(string(top[nl.TCA_KIND]), "\x00")) {
			return slices.Concat([]string{"qdisc", "add", "dev", dev.Name}, stabWords(top[nl.TCA_STAB]), cakeWords(top[nl.TCA_OPTIONS])), nil
		}
	}
	return nil, nil
}

func attributes(raw []byte) map[uint16][]byte {
	byType := map[uint16][]byte{}
	list, _ := nl.ParseRouteAttr(raw) // the kernel's own
	for _, a := range list {
		byType[a.Attr.Type&nl.NLA_TYPE_MASK] = a.Value
	}
	return byType
}

func numberAt(value []byte, offset int) int {
	if len(value) < offset+4 {
		return 0
	}
	return int(int32(nl.NativeEndian().Uint32(value[offset:])))
}

// The numbers below are those of linux/pkt_sched.h.

func stabWords(raw []byte) []string {
	const base, overheadAt, linkLayerAt, mpuAt = 1, 4, 8, 12 // struct tc_sizespec
	spec := attributes(raw)[base]
	if spec == nil {
		return nil
	}
	words := []string{"stab", "overhead", strconv.Itoa(numberAt(spec, overheadAt)), "mpu", strconv.Itoa(numberAt(spec, mpuAt))}
	if numberAt(spec, linkLayerAt) == nl.LINKLAYER_ATM {
		words = append(words, "linklayer", "atm")
	}
	return words
}

var cakeAttributes = map[string]uint16{
	"tiers": 3, "isolation": 5, "autorate": 9, "nat": 11, "wash": 13, "side": 15, "ack-filter": 16, "split": 17,
}

func cakeWords(raw []byte) []string {
	const rate, cells, overhead, rtt, memory, isRaw, mpu, fwmark = 2, 4, 6, 7, 10, 12, 14, 18
	options := attributes(raw)
	number := func(id uint16) int { return numberAt(options[id], 0) }
	words := []string{"cake"}
	pick := func(id uint16, choices ...string) {
		if n := number(id); n >= 0 && n < len(choices) {
			words = append(words, choices[n])
		}
	}
	if value := options[rate]; len(value) == 8 {
		words = append(words, "bandwidth", fmt.Sprintf("%dbps", nl.NativeEndian().Uint64(value)))
	}
	for choice, id := range cakeAttributes {
		pick(id, cakeChoices[choice]...)
	}
	if _, ok := options[isRaw]; ok {
		words = append(words, "raw")
	}
	pick(cells, "noatm", "atm", "ptm")
	words = append(words, "overhead", strconv.Itoa(number(overhead)), "mpu", strconv.Itoa(number(mpu)), "rtt", fmt.Sprintf("%gms", float64(number(rtt))/1000))
	if limit := number(memory); limit != 0 {
		words = append(words, "memlimit", strconv.Itoa(limit))
	}
	if mask := uint32(number(fwmark)); mask != 0 {
		words = append(words, "fwmark", fmt.Sprintf("%#x", mask))
	}
	return words
}
