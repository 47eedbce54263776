// Package device reads interfaces and their events, and makes the ifb that carries
// a queue for what one receives or, under flow offload, sends.
package device

import (
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"aqmctl/internal/queue"
	"aqmctl/loader/internal/rtnl"
)

// Kernel adds devices to the transport.
type Kernel struct{ *rtnl.Kernel }

// Device finds an interface by its name or one of its altnames.
func (k *Kernel) Device(name string) (queue.Device, error) {
	const longestAltName = 127
	if name == "" || len(name) > longestAltName || strings.ContainsAny(name, "\x00:") {
		return queue.Device{}, k.noDevice(name) // the kernel would read up to a colon, and find another
	}
	dev, err := k.LinkNamed(name)
	if errors.Is(err, queue.ErrNoDevice) {
		return queue.Device{}, k.noDevice(name)
	} else if err != nil {
		return queue.Device{}, err
	}
	dev.Speed = k.speed(dev.Name)
	return dev, nil
}

// DeviceAt finds an interface by its index, which a rename does not change.
func (k *Kernel) DeviceAt(index int) (queue.Device, error) {
	dev, err := k.Link(index)
	if err == nil {
		dev.Speed = k.speed(dev.Name)
	}
	return dev, err
}

// Devices lists the interfaces, without the ifb devices that are ours.
func (k *Kernel) Devices() ([]queue.Device, error) {
	all, err := k.Links()
	var devices []queue.Device
	for _, dev := range all {
		if _, ours := IFBOwner(dev); !ours {
			dev.Speed = k.speed(dev.Name)
			devices = append(devices, dev)
		}
	}
	return devices, err
}

func (k *Kernel) noDevice(name string) error {
	const mostListed = 20
	all, _ := k.Links() // the list is a courtesy
	var names []string
	for _, dev := range all {
		if _, ours := IFBOwner(dev); !ours {
			names = append(names, dev.Name)
		}
	}
	if more := len(names) - mostListed; more > 0 {
		names = append(names[:mostListed], fmt.Sprintf("and %d more", more))
	}
	return fmt.Errorf("%w %.128q (devices here: %s)", queue.ErrNoDevice, name, strings.Join(names, ", "))
}

func (k *Kernel) Link(index int) (queue.Device, error) {
	return k.oneLink(linkMessage(index, 0), fmt.Sprintf("read interface %d", index))
}

func (k *Kernel) LinkNamed(name string) (queue.Device, error) {
	by := rtnl.TextAttr(unix.IFLA_IFNAME, name)
	if len(name) >= unix.IFNAMSIZ {
		by.Kind = unix.IFLA_ALT_IFNAME
	}
	return k.oneLink(linkMessage(0, 0, by), "read "+name)
}

func (k *Kernel) oneLink(body []byte, what string) (queue.Device, error) {
	replies, err := k.Socket.Do(rtnl.Request{Op: unix.RTM_GETLINK, Body: body})
	if err == nil && len(replies) == 0 {
		err = unix.ENODEV
	}
	if err != nil {
		return queue.Device{}, rtnl.Explain(err, what, "")
	}
	return parseLink(replies[0]), nil
}

func (k *Kernel) Links() ([]queue.Device, error) {
	replies, err := k.Socket.Do(rtnl.Request{Op: unix.RTM_GETLINK, Flags: unix.NLM_F_DUMP, Body: linkMessage(0, 0)})
	if err != nil {
		return nil, rtnl.Explain(err, "list the interfaces", "")
	}
	devices := make([]queue.Device, len(replies))
	for i, body := range replies {
		devices[i] = parseLink(body)
	}
	return devices, nil
}

// linkMessage addresses an interface, and turns the given flags on.
func linkMessage(index int, flags uint32, list ...rtnl.Attr) []byte {
	header := nl.NewIfInfomsg(unix.AF_UNSPEC)
	header.Index, header.Flags, header.Change = int32(index), flags, flags
	return append(header.Serialize(), rtnl.Attrs(list).Encode()...)
}

func SetLink(what string, index int, flags uint32, list ...rtnl.Attr) rtnl.Step {
	return rtnl.Step{What: what, Request: rtnl.Request{Op: unix.RTM_SETLINK, Body: linkMessage(index, flags, list...)}}
}

func parseLink(body []byte) queue.Device {
	header := nl.DeserializeIfInfomsg(body)
	list := rtnl.ParseAttrs(body[unix.SizeofIfInfomsg:])
	stats := list.Get(unix.IFLA_STATS64)
	dev := queue.Device{
		Name:      list.Text(unix.IFLA_IFNAME),
		Index:     int(header.Index),
		Kind:      list.Nested(unix.IFLA_LINKINFO).Text(unix.IFLA_INFO_KIND),
		MTU:       int(list.U32(unix.IFLA_MTU)),
		Up:        header.Flags&unix.IFF_UP != 0,
		Loopback:  header.Flags&unix.IFF_LOOPBACK != 0,
		TxQueues:  int(list.U32(unix.IFLA_NUM_TX_QUEUES)),
		Switched:  list.Get(unix.IFLA_PHYS_SWITCH_ID) != nil,
		XDP:       slices.ContainsFunc(list.Nested(unix.IFLA_XDP).Get(unix.IFLA_XDP_ATTACHED), func(b byte) bool { return b != 0 }),
		Forwards:  forwards(list),
		Master:    int(list.U32(unix.IFLA_MASTER)),
		RxPackets: rtnl.U64At(stats, 0), RxBytes: rtnl.U64At(stats, 16),

		Address:    net.HardwareAddr(list.Get(unix.IFLA_ADDRESS)).String(),
		Alias:      list.Text(unix.IFLA_IFALIAS),
		TxQueueLen: list.U32(unix.IFLA_TXQLEN),
	}
	if list.Get(unix.IFLA_LINK_NETNSID) == nil && dev.Kind != "veth" { // whose link is its peer
		dev.Parent = int(list.U32(unix.IFLA_LINK))
	}
	if header.Type == unix.ARPHRD_ETHER || header.Type == unix.ARPHRD_LOOPBACK {
		dev.Header = ethernetHeader
	}
	for _, a := range list.Nested(unix.IFLA_PROP_LIST) {
		if a.ID() == unix.IFLA_ALT_IFNAME {
			dev.AltNames = append(dev.AltNames, rtnl.CString(a.Value))
		}
	}
	return dev
}

const ethernetHeader = 14
