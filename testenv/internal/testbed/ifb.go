package testbed

import (
	"errors"
	"fmt"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// AddIFB leads all that arrives at a device through a new ifb, whose egress a
// qdisc can then shape.
func (h *Host) AddIFB(device string) error {
	link, err := h.link.LinkByName(device)
	if err != nil {
		return err
	}
	attrs := netlink.NewLinkAttrs()
	attrs.Name, attrs.MTU = "ifb-peer", link.Attrs().MTU
	if err := h.link.LinkAdd(&netlink.Ifb{LinkAttrs: attrs}); err != nil {
		return fmt.Errorf("make an ifb (modprobe ifb): %w", err)
	}
	if _, err := h.up(attrs.Name); err != nil {
		return err
	}
	return h.redirect(device, attrs.Name)
}

// redirect sends all that arrives at one device out of another.
func (h *Host) redirect(device, to string) error {
	link, err := h.link.LinkByName(device)
	if err != nil {
		return err
	}
	out, err := h.link.LinkByName(to)
	if err != nil {
		return err
	}
	index := link.Attrs().Index
	hook := &netlink.Clsact{QdiscAttrs: netlink.QdiscAttrs{LinkIndex: index, Handle: netlink.MakeHandle(0xffff, 0), Parent: netlink.HANDLE_CLSACT}}
	redirect := &netlink.U32{
		FilterAttrs: netlink.FilterAttrs{LinkIndex: index, Parent: netlink.HANDLE_MIN_INGRESS, Priority: 1, Protocol: unix.ETH_P_ALL},
		Actions:     []netlink.Action{netlink.NewMirredAction(out.Attrs().Index)},
	}
	if err := errors.Join(h.link.QdiscAdd(hook), h.link.FilterAdd(redirect)); err != nil {
		return fmt.Errorf("redirect %s to %s (modprobe cls_u32 act_mirred): %w", device, to, err)
	}
	return nil
}

// IFB names the ifb that is up in the host, whoever made it. A kernel may put
// spare ones in a namespace, but leaves them down.
func (h *Host) IFB() (string, error) {
	links, err := h.link.LinkList()
	if err != nil {
		return "", err
	}
	i := slices.IndexFunc(links, func(l netlink.Link) bool { return l.Type() == "ifb" && l.Attrs().RawFlags&unix.IFF_UP != 0 })
	if i < 0 {
		return "", errors.New("the router has no ifb")
	}
	return links[i].Attrs().Name, nil
}
