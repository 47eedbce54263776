package loader

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

const (
	ifbPrefix = "ifb-aqm"
	// An ifb's alias says whose it is, and what Find cannot learn elsewhere.
	aliasPrefix   = "aqmctl: ingress of "
	aliasAddsHook = " (with its clsact)"
)

// ifbName is made from the index: that is unique, survives a rename, and fits
// in 15 characters.
func ifbName(index int) string { return ifbPrefix + strconv.FormatInt(int64(index), 16) }

// ifbOwner returns the index of the interface that an ifb of ours serves. The
// alias is empty for a moment, because it cannot be given at creation.
func (d Device) ifbOwner() (index int, ours bool) {
	n, err := strconv.ParseInt(strings.TrimPrefix(d.Name, ifbPrefix), 16, 32)
	ours = err == nil && n > 0 && d.Kind == "ifb" && d.Name == ifbName(int(n)) &&
		(d.alias == "" || strings.HasPrefix(d.alias, aliasPrefix))
	return int(n), ours
}

func (d Device) ifbOwnerName() string {
	if d.alias == "" {
		return d.Name
	}
	return strings.TrimSuffix(strings.TrimPrefix(d.alias, aliasPrefix), aliasAddsHook)
}

func (k *Kernel) ifbOf(index int) (ifb Device, found bool, err error) {
	ifb, err = k.linkNamed(ifbName(index))
	if errors.Is(err, ErrNoDevice) {
		return Device{}, false, nil
	}
	_, found = ifb.ifbOwner()
	return ifb, found, err
}

// ifbMTU stays at IPv6's minimum or above: on the way back up through that,
// the kernel would forget that the device is to have no address.
func ifbMTU(dev Device) int { return max(dev.MTU, 1280) }

func setMTU(index, mtu int) step {
	return setLink("set the ifb's MTU", index, 0, u32Attr(unix.IFLA_MTU, uint32(mtu)))
}

func newIFB(name string, list ...attr) step {
	list = append(list, textAttr(unix.IFLA_IFNAME, name), nest(unix.IFLA_LINKINFO, textAttr(unix.IFLA_INFO_KIND, "ifb")))
	return step{"add " + name, "ifb", request{unix.RTM_NEWLINK, create, linkMessage(0, 0, list...)}}
}

// raiseIFB makes rec's ifb if it is missing, brings it up, and returns its index.
func (k *Kernel) raiseIFB(rec Record, dev Device) (int, error) {
	ifb, found, err := k.ifbOf(rec.Index)
	if err == nil && !found {
		if err = k.apply(newIFB(ifbName(rec.Index))); err == nil {
			ifb, err = k.linkNamed(ifbName(rec.Index))
		}
	}
	if err != nil {
		return 0, err
	}
	alias := aliasPrefix + dev.Name
	if rec.AddsHook {
		alias += aliasAddsHook
	}
	err = k.apply(setLink("label the ifb", ifb.Index, 0,
		attr{unix.IFLA_IFALIAS, []byte(alias)}, u32Attr(unix.IFLA_MTU, uint32(ifbMTU(dev)))))
	if err != nil || ifb.Up {
		return ifb.Index, err
	}
	// With no link-local address, the ifb sends nothing of its own.
	const addrGenModeNone = 1
	err = k.apply(setLink("turn off the ifb's IPv6 address", ifb.Index, 0,
		nest(unix.IFLA_AF_SPEC, nest(unix.AF_INET6, attr{unix.IFLA_INET6_ADDR_GEN_MODE, []byte{addrGenModeNone}}))))
	if err != nil && !errors.Is(err, unix.EAFNOSUPPORT) {
		return 0, err
	}
	return ifb.Index, k.apply(setLink("bring the ifb up", ifb.Index, unix.IFF_UP))
}

func (k *Kernel) removeIFB(index int) error {
	ifb, found, err := k.ifbOf(index)
	if err != nil || !found {
		return err
	}
	what := fmt.Sprintf("remove %s", ifb.Name)
	return k.remove(step{what: what, request: request{op: unix.RTM_DELLINK, body: linkMessage(ifb.Index, 0)}})
}
