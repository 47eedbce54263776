package device

import (
	"net/netip"
	"slices"

	"golang.org/x/sys/unix"

	"aqmctl/internal/queue"
	"aqmctl/loader/internal/rtnl"
)

// DefaultRoutes returns the devices by which IPv4 and IPv6 leave for the Internet.
func (k *Kernel) DefaultRoutes() (devices []queue.Device) {
	for _, way := range k.WaysOut() {
		devices = append(devices, way.Device)
	}
	return slices.CompactFunc(devices, func(a, b queue.Device) bool { return a.Index == b.Index })
}

// A WayOut is a route to the Internet. It has no Gateway on a link with only one other end.
type WayOut struct {
	Device  queue.Device
	Gateway netip.Addr
}

// WaysOut asks the kernel which way it would route an address of each family that is
// reserved for documentation, which follows policy rules and needs no dump of a full
// table. Nothing is sent.
func (k *Kernel) WaysOut() (ways []WayOut) {
	for _, text := range []string{"203.0.113.1", "2001:db8:ffff::1"} {
		address := netip.MustParseAddr(text)
		header := make([]byte, unix.SizeofRtMsg)
		header[0], header[1] = unix.AF_INET6, byte(address.BitLen())
		if address.Is4() {
			header[0] = unix.AF_INET
		}
		body := slices.Concat(header, rtnl.Attrs{{Kind: unix.RTA_DST, Value: address.AsSlice()}}.Encode())
		replies, _ := k.Socket.Do(rtnl.Request{Op: unix.RTM_GETROUTE, Body: body}) // fails where there is no route
		if len(replies) == 0 {
			continue
		}
		route := rtnl.ParseAttrs(replies[0][unix.SizeofRtMsg:])
		if dev, err := k.DeviceAt(int(route.U32(unix.RTA_OIF))); err == nil {
			gateway, _ := netip.AddrFromSlice(route.Get(unix.RTA_GATEWAY))
			ways = append(ways, WayOut{dev, gateway})
		}
	}
	return ways
}
