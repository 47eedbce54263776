package loader

import (
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"aqmctl/control/units"
)

// Device is a network interface as it was when it was read.
type Device struct {
	Name     string
	AltNames []string
	Index    int
	// Kind is "veth", "tun" and so on, and empty for hardware.
	Kind string
	MTU  int
	// Header is the length of the link header that a qdisc counts.
	Header units.Size
	// Speed is the port's own, or 0 if it does not say.
	Speed    units.Rate
	Up       bool
	Loopback bool
	TxQueues int
	// Switched is set on a port of a switch chip, which forwards without the kernel.
	Switched bool
	// XDP is set if a program sees packets before the kernel's stack does.
	XDP bool

	RxPackets, RxBytes uint64

	address    string
	alias      string
	txQueueLen uint32
}

// Device finds an interface by its name or one of its altnames.
func (k *Kernel) Device(name string) (Device, error) {
	const longestAltName = 127
	if name == "" || len(name) > longestAltName || strings.ContainsAny(name, "\x00:") {
		return Device{}, k.noDevice(name) // the kernel would read up to a colon, and find another
	}
	dev, err := k.linkNamed(name)
	if errors.Is(err, ErrNoDevice) {
		return Device{}, k.noDevice(name)
	} else if err != nil {
		return Device{}, err
	}
	dev.Speed = k.speed(dev.Name)
	return dev, nil
}

// DeviceAt finds an interface by its index, which a rename does not change.
func (k *Kernel) DeviceAt(index int) (Device, error) {
	dev, err := k.link(index)
	if err == nil {
		dev.Speed = k.speed(dev.Name)
	}
	return dev, err
}

// Devices lists the interfaces, without the ifb devices that are ours.
func (k *Kernel) Devices() ([]Device, error) {
	all, err := k.links()
	var devices []Device
	for _, dev := range all {
		if _, ours := dev.ifbOwner(); !ours {
			dev.Speed = k.speed(dev.Name)
			devices = append(devices, dev)
		}
	}
	return devices, err
}

func (k *Kernel) noDevice(name string) error {
	const mostListed = 20
	all, _ := k.links() // the list is a courtesy
	var names []string
	for _, dev := range all {
		if _, ours := dev.ifbOwner(); !ours {
			names = append(names, dev.Name)
		}
	}
	if more := len(names) - mostListed; more > 0 {
		names = append(names[:mostListed], fmt.Sprintf("and %d more", more))
	}
	return fmt.Errorf("%w %.128q (devices here: %s)", ErrNoDevice, name, strings.Join(names, ", "))
}

func (k *Kernel) link(index int) (Device, error) {
	return k.oneLink(linkMessage(index, 0), fmt.Sprintf("read interface %d", index))
}

func (k *Kernel) linkNamed(name string) (Device, error) {
	by := textAttr(unix.IFLA_IFNAME, name)
	if len(name) >= unix.IFNAMSIZ {
		by.kind = unix.IFLA_ALT_IFNAME
	}
	return k.oneLink(linkMessage(0, 0, by), "read "+name)
}

func (k *Kernel) oneLink(body []byte, what string) (Device, error) {
	replies, err := k.conn.do(request{op: unix.RTM_GETLINK, body: body})
	if err == nil && len(replies) == 0 {
		err = unix.ENODEV
	}
	if err != nil {
		return Device{}, explain(err, what, "")
	}
	return parseLink(replies[0]), nil
}

func (k *Kernel) links() ([]Device, error) {
	replies, err := k.conn.do(request{unix.RTM_GETLINK, unix.NLM_F_DUMP, linkMessage(0, 0)})
	if err != nil {
		return nil, explain(err, "list the interfaces", "")
	}
	devices := make([]Device, len(replies))
	for i, body := range replies {
		devices[i] = parseLink(body)
	}
	return devices, nil
}

// linkMessage addresses an interface, and turns the given flags on.
func linkMessage(index int, flags uint32, list ...attr) []byte {
	header := nl.NewIfInfomsg(unix.AF_UNSPEC)
	header.Index, header.Flags, header.Change = int32(index), flags, flags
	return append(header.Serialize(), attrs(list).encode()...)
}

func setLink(what string, index int, flags uint32, list ...attr) step {
	return step{what: what, request: request{op: unix.RTM_SETLINK, body: linkMessage(index, flags, list...)}}
}

func parseLink(body []byte) Device {
	header := nl.DeserializeIfInfomsg(body)
	list := parseAttrs(body[unix.SizeofIfInfomsg:])
	stats := list.get(unix.IFLA_STATS64)
	dev := Device{
		Name:      list.text(unix.IFLA_IFNAME),
		Index:     int(header.Index),
		Kind:      list.nested(unix.IFLA_LINKINFO).text(unix.IFLA_INFO_KIND),
		MTU:       int(list.u32(unix.IFLA_MTU)),
		Up:        header.Flags&unix.IFF_UP != 0,
		Loopback:  header.Flags&unix.IFF_LOOPBACK != 0,
		TxQueues:  int(list.u32(unix.IFLA_NUM_TX_QUEUES)),
		Switched:  list.get(unix.IFLA_PHYS_SWITCH_ID) != nil,
		XDP:       slices.ContainsFunc(list.nested(unix.IFLA_XDP).get(unix.IFLA_XDP_ATTACHED), func(b byte) bool { return b != 0 }),
		RxPackets: u64At(stats, 0), RxBytes: u64At(stats, 16),

		address:    net.HardwareAddr(list.get(unix.IFLA_ADDRESS)).String(),
		alias:      list.text(unix.IFLA_IFALIAS),
		txQueueLen: list.u32(unix.IFLA_TXQLEN),
	}
	if header.Type == unix.ARPHRD_ETHER || header.Type == unix.ARPHRD_LOOPBACK {
		dev.Header = ethernetHeader
	}
	for _, a := range list.nested(unix.IFLA_PROP_LIST) {
		if a.id() == unix.IFLA_ALT_IFNAME {
			dev.AltNames = append(dev.AltNames, cString(a.value))
		}
	}
	return dev
}

const ethernetHeader = 14

func (d Device) named(name string) bool { return d.Name == name || slices.Contains(d.AltNames, name) }
