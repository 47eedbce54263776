package importer

import (
	"fmt"
	"slices"
	"strconv"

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
	lines, err := linesOf(link.Attrs())
	if err != nil {
		return nil, fmt.Errorf("%s: read its qdiscs and filters: %w", name, err)
	}
	if !slices.ContainsFunc(lines, setsCake) {
		return nil, fmt.Errorf("%s runs no cake, at its root or on an ifb", name)
	}
	return readTC(lines, "", func(string) (header int, guessed bool) {
		if link.Attrs().EncapType == "ether" {
			header = int(settings.Ethernet(0).Header)
		}
		return header, false
	})
}

// linesOf spells what shapes, sorts or redirects a device's packets, and the redirects of
// other devices to the same ifbs.
func linesOf(dev *netlink.LinkAttrs) ([]line, error) {
	all, err := netlink.LinkList()
	if err != nil {
		return nil, err
	}
	names := map[int]string{}
	for _, link := range all {
		names[link.Attrs().Index] = link.Attrs().Name
	}
	hooked, err := hookLines(dev, names)
	if err != nil {
		return nil, err
	}
	fed := func(name string) bool {
		return slices.ContainsFunc(hooked, func(l line) bool { return target(l) == name })
	}
	lines := slices.Clone(hooked)
	for _, link := range all {
		var more []line
		if other := link.Attrs(); other.Index == dev.Index || link.Type() == "ifb" && fed(other.Name) {
			more, err = rootLines(other, names)
		} else if more, err = hookLines(other, names); err == nil {
			more = slices.DeleteFunc(more, func(l line) bool { return target(l) == "" || !fed(target(l)) })
		}
		if err != nil {
			return nil, err
		}
		lines = append(lines, more...)
	}
	return lines, nil
}

func hookLines(dev *netlink.LinkAttrs, names map[int]string) ([]line, error) {
	arriving, err := filterLines(dev, netlink.HANDLE_MIN_INGRESS, names)
	if err != nil {
		return nil, err
	}
	if hook, _, err := qdiscAt(dev, netlink.HANDLE_CLSACT); err != nil || text(hook[nl.TCA_KIND]) != "clsact" {
		return arriving, err
	}
	leaving, err := filterLines(dev, netlink.HANDLE_MIN_EGRESS, names)
	return append(arriving, leaving...), err
}

// rootLines spells a device's root as the commands that would make it. The netlink
// library does not decode cake's options.
func rootLines(dev *netlink.LinkAttrs, names map[int]string) ([]line, error) {
	root, handle, err := qdiscAt(dev, netlink.HANDLE_ROOT)
	kind := text(root[nl.TCA_KIND])
	if err != nil || handle == 0 && !isCake(kind) {
		return nil, err
	}
	words := []string{kind}
	if isCake(kind) {
		words = slices.Concat(stabWords(root[nl.TCA_STAB]), cakeWords(root[nl.TCA_OPTIONS]))
	}
	filters, err := filterLines(dev, handle, names)
	return append(filters, line{place: dev.Name, words: append([]string{"qdisc", "add", "dev", dev.Name, "root"}, words...)}), err
}

// qdiscAt returns no attributes if there is no qdisc.
func qdiscAt(dev *netlink.LinkAttrs, parent uint32) (_ map[uint16][]byte, handle uint32, err error) {
	req := nl.NewNetlinkRequest(unix.RTM_GETQDISC, unix.NLM_F_DUMP)
	req.AddData(&nl.TcMsg{Ifindex: int32(dev.Index)})
	replies, err := req.Execute(unix.NETLINK_ROUTE, unix.RTM_NEWQDISC)
	for _, reply := range replies {
		if msg := nl.DeserializeTcMsg(reply); int(msg.Ifindex) == dev.Index && msg.Parent == parent {
			return attributes(reply[nl.SizeofTcMsg:]), msg.Handle, nil
		}
	}
	return nil, 0, err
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
