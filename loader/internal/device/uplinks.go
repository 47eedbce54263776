package device

import (
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"aqmctl/internal/queue"
	"aqmctl/loader/internal/rtnl"
)

// Uplinks returns, by name, every device that has a default route: those that are in use,
// and the main table's spare ones and further hops.
func (k *Kernel) Uplinks() ([]queue.Device, error) {
	devices := k.DefaultRoutes()
	for _, family := range []byte{unix.AF_INET, unix.AF_INET6} {
		header := make([]byte, unix.SizeofRtMsg)
		header[0] = family
		routes, err := k.Socket.Do(rtnl.Request{Op: unix.RTM_GETROUTE, Flags: unix.NLM_F_DUMP, Body: header})
		if err != nil {
			return nil, rtnl.Explain(err, "read the routes", "")
		}
		for _, index := range defaultHops(routes) {
			if dev, err := k.DeviceAt(index); err == nil {
				devices = append(devices, dev)
			}
		}
	}
	slices.SortFunc(devices, func(a, b queue.Device) int { return strings.Compare(a.Name, b.Name) })
	devices = slices.CompactFunc(devices, func(a, b queue.Device) bool { return a.Index == b.Index })
	return slices.DeleteFunc(devices, func(d queue.Device) bool { return d.Loopback }), nil
}

// defaultHops leaves out a route over a link with no carrier.
func defaultHops(routes [][]byte) (indexes []int) {
	const lengthAt, tableAt, typeAt, flagsAt = 1, 4, 7, 8 // in struct rtmsg
	const hopFlagsAt, hopIndexAt = 2, 4                   // in struct rtnexthop
	const unusable = unix.RTNH_F_DEAD | unix.RTNH_F_LINKDOWN
	for _, route := range routes {
		if len(route) < unix.SizeofRtMsg || route[lengthAt] != 0 || route[tableAt] != unix.RT_TABLE_MAIN || route[typeAt] != unix.RTN_UNICAST {
			continue
		}
		attrs := rtnl.ParseAttrs(route[unix.SizeofRtMsg:])
		if index := attrs.U32(unix.RTA_OIF); index != 0 && rtnl.U32At(route, flagsAt)&unusable == 0 {
			indexes = append(indexes, int(index))
		}
		for hops := attrs.Get(unix.RTA_MULTIPATH); len(hops) >= unix.SizeofRtNexthop; {
			if hops[hopFlagsAt]&unusable == 0 {
				indexes = append(indexes, int(rtnl.U32At(hops, hopIndexAt)))
			}
			hops = hops[min(max(int(rtnl.Native.Uint16(hops)), unix.SizeofRtNexthop), len(hops)):]
		}
	}
	return indexes
}
