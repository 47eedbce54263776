package doctor

import "aqmctl/internal/queue"

// bypasses reports the ways in which traffic can cross a device without meeting its qdisc.
func (e *checker) bypasses(dev queue.Device) {
	if dev.Switched && dev.Master != 0 {
		e.add("offload", Warning, "attach to a routed port, or take this one out of its bridge",
			"%s is a bridged port of a switch chip: what the chip forwards by itself meets no qdisc", dev.Name)
	}
	if dev.XDP {
		e.add("offload", Warning, "if it forwards traffic, remove it: ip link set "+dev.Name+" xdp off",
			"%s has an XDP program: what that redirects meets no qdisc", dev.Name)
	}
	if dev.Kind == "bridge" {
		e.add("offload", Warning, "to shape bridged traffic, attach to a port",
			"%s is a bridge: what passes from one of its ports to another does not meet its qdisc", dev.Name)
	}
}

func (e *checker) flowtables() {
	tables, err := e.k.Flowtables()
	if err != nil {
		e.add("flowtable", Unknown, runAsRoot, "%v", err)
	} else if len(tables) == 0 {
		e.ok("flowtable", "no flow offload is set up")
	}
	for _, table := range tables {
		if table.Hardware {
			e.add("flowtable", Warning, "take `flags offload` out of it; on OpenWrt, set flow offloading to software",
				"flowtable %s hands flows to the hardware, where they meet no qdisc", table.Name)
		} else {
			e.ok("flowtable", "flowtable %s works in software, so a VLAN or PPPoE device is shaped on the port below it", table.Name)
		}
	}
}
