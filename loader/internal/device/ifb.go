package device

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"aqmctl/internal/queue"
	"aqmctl/loader/internal/rtnl"
)

const (
	IfbPrefix = "ifb-aqm"
	// egressPrefix is for an ifb that carries what a device sends. Its last letter is no hex digit.
	egressPrefix = IfbPrefix + "o"
	// AliasAddsHook ends an ifb's alias, which says whose it is, and what Find cannot learn elsewhere.
	AliasAddsHook = " (with its clsact)"
)

// IFBName is made from the index: that is unique, survives a rename, and fits
// in 15 characters.
func IFBName(index int, dir queue.Direction) string {
	if dir == queue.Egress {
		return egressPrefix + strconv.FormatInt(int64(index), 16)
	}
	return IfbPrefix + strconv.FormatInt(int64(index), 16)
}

// IFBDirection returns the direction that an ifb of ours carries.
func IFBDirection(d queue.Device) queue.Direction {
	if strings.HasPrefix(d.Name, egressPrefix) {
		return queue.Egress
	}
	return queue.Ingress
}

func aliasPrefix(dir queue.Direction) string { return "aqmctl: " + string(dir) + " of " }

// IFBOwner returns the index of the interface that an ifb of ours serves. The
// alias is empty for a moment, because it cannot be given at creation.
func IFBOwner(d queue.Device) (index int, ours bool) {
	n, err := strconv.ParseInt(strings.TrimPrefix(strings.TrimPrefix(d.Name, egressPrefix), IfbPrefix), 16, 32)
	ours = err == nil && n > 0 && d.Kind == "ifb" && d.Name == IFBName(int(n), IFBDirection(d)) &&
		(d.Alias == "" || strings.HasPrefix(d.Alias, aliasPrefix(IFBDirection(d))))
	return int(n), ours
}

func IFBOwnerName(d queue.Device) string {
	if d.Alias == "" {
		return d.Name
	}
	return strings.TrimSuffix(strings.TrimPrefix(d.Alias, aliasPrefix(IFBDirection(d))), AliasAddsHook)
}

func (k *Kernel) IFBOf(index int, dir queue.Direction) (ifb queue.Device, found bool, err error) {
	ifb, err = k.LinkNamed(IFBName(index, dir))
	if errors.Is(err, queue.ErrNoDevice) {
		return queue.Device{}, false, nil
	}
	_, found = IFBOwner(ifb)
	return ifb, found, err
}

// IFBMTU stays at IPv6's minimum or above: on the way back up through that,
// the kernel would forget that the device is to have no address.
func IFBMTU(dev queue.Device) int { return max(dev.MTU, 1280) }

func SetMTU(index, mtu int) rtnl.Step {
	return SetLink("set the ifb's MTU", index, 0, rtnl.U32Attr(unix.IFLA_MTU, uint32(mtu)))
}

func NewIFB(name string, list ...rtnl.Attr) rtnl.Step {
	list = append(list, rtnl.TextAttr(unix.IFLA_IFNAME, name), rtnl.Nest(unix.IFLA_LINKINFO, rtnl.TextAttr(unix.IFLA_INFO_KIND, "ifb")))
	return rtnl.Step{What: "add " + name, Module: "ifb", Request: rtnl.Request{Op: unix.RTM_NEWLINK, Flags: rtnl.Create, Body: linkMessage(0, 0, list...)}}
}

// RaiseIFB makes rec's ifb if it is missing, brings it up, and returns its index.
func (k *Kernel) RaiseIFB(rec queue.Record, dev queue.Device) (int, error) {
	ifb, found, err := k.IFBOf(rec.Index, rec.Direction)
	if err == nil && !found {
		if err = k.Apply(NewIFB(IFBName(rec.Index, rec.Direction))); err == nil {
			ifb, err = k.LinkNamed(IFBName(rec.Index, rec.Direction))
		}
	}
	if err != nil {
		return 0, err
	}
	alias := aliasPrefix(rec.Direction) + dev.Name
	if rec.AddsHook {
		alias += AliasAddsHook
	}
	err = k.Apply(SetLink("label the ifb", ifb.Index, 0,
		rtnl.Attr{Kind: unix.IFLA_IFALIAS, Value: []byte(alias)}, rtnl.U32Attr(unix.IFLA_MTU, uint32(IFBMTU(dev)))))
	if err != nil || ifb.Up {
		return ifb.Index, err
	}
	// With no link-local address, the ifb sends nothing of its own.
	const addrGenModeNone = 1
	err = k.Apply(SetLink("turn off the ifb's IPv6 address", ifb.Index, 0,
		rtnl.Nest(unix.IFLA_AF_SPEC, rtnl.Nest(unix.AF_INET6, rtnl.Attr{Kind: unix.IFLA_INET6_ADDR_GEN_MODE, Value: []byte{addrGenModeNone}}))))
	if err != nil && !errors.Is(err, unix.EAFNOSUPPORT) {
		return 0, err
	}
	return ifb.Index, k.Apply(SetLink("bring the ifb up", ifb.Index, unix.IFF_UP))
}

func (k *Kernel) RemoveIFB(rec queue.Record) error {
	ifb, found, err := k.IFBOf(rec.Index, rec.Direction)
	if err != nil || !found {
		return err
	}
	what := fmt.Sprintf("remove %s", ifb.Name)
	return k.Remove(rtnl.Step{What: what, Request: rtnl.Request{Op: unix.RTM_DELLINK, Body: linkMessage(ifb.Index, 0)}})
}
