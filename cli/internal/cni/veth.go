package cni

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"github.com/containernetworking/cni/pkg/ns"
	"github.com/containernetworking/cni/pkg/types"
	current "github.com/containernetworking/cni/pkg/types/100"
	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netns"
	"golang.org/x/sys/unix"
)

// hostEnd names the host's end of the container's veth. prevResult alone cannot,
// since it may list a bridge and other networks' veths too.
func (c call) hostEnd(previous *current.Result) (string, error) {
	inner, err := c.containerEnd()
	if err != nil {
		return "", err
	}
	if inner.Type() != "veth" {
		return "", failf(types.ErrInvalidNetworkConfig,
			"the container's %s is of the kind %s; only a veth has an end on the host to shape", c.IfName, inner.Type())
	}
	outer, err := netlink.LinkByIndex(inner.Attrs().ParentIndex)
	if err != nil && !errors.As(err, new(netlink.LinkNotFoundError)) {
		return "", fmt.Errorf("find the host's end of %s: %w", c.IfName, err)
	}
	// An index means something only in its own namespace, so the two must agree.
	if err != nil || outer.Type() != "veth" || outer.Attrs().ParentIndex != inner.Attrs().Index {
		return "", failf(types.ErrInvalidNetworkConfig, "the other end of the container's %s is not on the host", c.IfName)
	}
	name := outer.Attrs().Name
	if !slices.ContainsFunc(previous.Interfaces, func(i *current.Interface) bool { return i != nil && i.Sandbox == "" && i.Name == name }) {
		return "", failf(types.ErrInvalidNetworkConfig,
			"prevResult does not list %s, the host's end of %s; the plugin that made it has to", name, c.IfName)
	}
	return name, nil
}

func (c call) containerEnd() (netlink.Link, error) {
	handle, err := netns.GetFromPath(c.Netns)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, failf(types.ErrUnknownContainer, "CNI_NETNS: the namespace %s does not exist", c.Netns)
	} else if err != nil {
		return nil, failf(types.ErrInvalidEnvironmentVariables, "CNI_NETNS: open %s: %v", c.Netns, err)
	}
	defer handle.Close()
	// The library makes this check too, but only after ADD has done its work.
	if own, _ := ns.CheckNetNS(c.Netns); own {
		return nil, failf(types.ErrInvalidEnvironmentVariables, "CNI_NETNS: %s is the host's own namespace", c.Netns)
	}
	inside, err := netlink.NewHandleAt(handle, unix.NETLINK_ROUTE)
	if err != nil {
		return nil, failf(types.ErrInvalidEnvironmentVariables, "CNI_NETNS: cannot enter %s as a network namespace: %v", c.Netns, err)
	}
	defer inside.Close()
	link, err := inside.LinkByName(c.IfName)
	if errors.As(err, new(netlink.LinkNotFoundError)) {
		return nil, failf(types.ErrInvalidEnvironmentVariables, "CNI_IFNAME: the container has no interface %s", c.IfName)
	} else if err != nil {
		return nil, fmt.Errorf("read the container's %s: %w", c.IfName, err)
	}
	return link, nil
}
