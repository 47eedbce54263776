package hosts

import (
	"maps"
	"net/netip"
	"time"

	"golang.org/x/sys/unix"

	"aqmctl/internal/queue"
	"aqmctl/loader/internal/rtnl"
)

type neighbour struct {
	mac   queue.MAC
	index int // of the interface
}

func readNeighbours(k *rtnl.Kernel) (map[netip.Addr]neighbour, error) {
	replies, err := k.Socket.Do(rtnl.Request{Op: unix.RTM_GETNEIGH, Flags: unix.NLM_F_DUMP, Body: make([]byte, unix.SizeofNdMsg)})
	all := make(map[netip.Addr]neighbour, len(replies))
	for _, body := range replies {
		const indexAt, stateAt = 4, 8 // in struct ndmsg
		if rtnl.Native.Uint16(body[stateAt:])&unix.NUD_NOARP != 0 {
			continue // it has the interface's own MAC
		}
		list := rtnl.ParseAttrs(body[unix.SizeofNdMsg:])
		address, _ := netip.AddrFromSlice(list.Get(unix.NDA_DST))
		if mac, ok := queue.MACOf(list.Get(unix.NDA_LLADDR)); ok && address.IsGlobalUnicast() {
			all[address] = neighbour{mac, int(rtnl.U32At(body, indexAt))}
		}
	}
	return all, err
}

// The kernel forgets an idle address within minutes once it has 128. We keep it for longer,
// so that a device which now speaks only IPv6 is still the one that had that IPv4 address.
const (
	keptFor  = 24 * time.Hour
	mostKept = 4096
)

// neighbours is the kernel's table, and what has left it.
type neighbours struct {
	present, past map[netip.Addr]neighbour
	leftAt        map[netip.Addr]time.Time
}

// update reports whether anything has changed.
func (n *neighbours) update(present map[netip.Addr]neighbour, now time.Time) (changed bool) {
	if changed = !maps.Equal(present, n.present); changed {
		if n.past == nil {
			n.past, n.leftAt = map[netip.Addr]neighbour{}, map[netip.Addr]time.Time{}
		}
		for address, was := range n.present {
			if _, stays := present[address]; !stays && (len(n.past) < mostKept || address.Is4() && len(n.past) < 2*mostKept) {
				n.past[address], n.leftAt[address] = was, now
			}
		}
	}
	n.present = present
	hasIPv4 := map[queue.MAC]bool{}
	for address, is := range present {
		hasIPv4[is.mac] = hasIPv4[is.mac] || address.Is4()
	}
	for address, was := range n.past {
		if _, back := present[address]; back || address.Is4() && hasIPv4[was.mac] || now.Sub(n.leftAt[address]) > keptFor {
			delete(n.past, address)
			delete(n.leftAt, address)
			changed = true
		}
	}
	return changed
}

// indexOf returns the interface on which an address was last seen, or 0.
func (n *neighbours) indexOf(address netip.Addr) int {
	return max(n.present[address].index, n.past[address].index)
}
