package device

import (
	"golang.org/x/sys/unix"

	"aqmctl/internal/queue"
	"aqmctl/loader/internal/rtnl"
)

// From linux/netconf.h.
const (
	netconfGroups                   = 1<<(unix.RTNLGRP_IPV4_NETCONF-1) | 1<<(unix.RTNLGRP_IPV6_NETCONF-1)
	sizeofNetconfmsg                = 4
	netconfIndex, netconfForwarding = 1, 2
)

// forwards reads a link's attributes. Each family's settings are an array, with forwarding first.
func forwards(link rtnl.Attrs) bool {
	families := link.Nested(unix.IFLA_AF_SPEC)
	return families.Nested(unix.AF_INET).U32(unix.IFLA_INET_CONF) != 0 || families.Nested(unix.AF_INET6).U32(unix.IFLA_INET6_CONF) != 0
}

// forwardingEvent reads an RTM_NEWNETCONF, which matters if it tells of a device's forwarding.
func forwardingEvent(body []byte) (queue.Event, bool) {
	list := rtnl.ParseAttrs(body[min(sizeofNetconfmsg, len(body)):])
	index := int(int32(list.U32(netconfIndex))) // negative for all devices, each of which has an event too
	return queue.Event{Kind: queue.LinkChanged, Index: index}, index > 0 && list.Get(netconfForwarding) != nil
}
