package doctor

import (
	"io/fs"
	"strings"

	"aqmctl/internal/machine"
)

// sqm looks for sqm-scripts, which sets its own qdiscs whenever a link comes up.
func (e *checker) sqm() {
	var traces []string
	for _, pattern := range []string{"etc/sqm/*.iface.conf", "var/run/sqm/*.state"} {
		names, _ := fs.Glob(e.files, pattern) // fails only for a bad pattern
		for _, name := range names {
			traces = append(traces, "/"+name)
		}
	}
	mend := "stop and disable sqm on the devices that aqmctl is to manage, and delete its ifb devices"
	if config, _ := fs.ReadFile(e.files, "etc/config/sqm"); len(machine.SQMDevices(config)) > 0 {
		traces, mend = append(traces, "/etc/config/sqm"), "aqmctl migrate moves over with the same settings"
	}
	devices, err := e.k.Devices()
	for _, dev := range devices {
		if dev.Kind == "ifb" && (strings.HasPrefix(dev.Name, "ifb4") && dev.Name != "ifb4" || strings.HasPrefix(dev.Name, "SQM_IFB_")) {
			traces = append(traces, "the device "+dev.Name)
		}
	}
	switch {
	case len(traces) > 0:
		e.add("sqm-scripts", Warning, mend, "found %s; sqm-scripts would replace aqmctl's queue when a link comes up", strings.Join(traces, ", "))
	case err != nil:
		e.add("sqm-scripts", Unknown, "", "%v", err)
	default:
		e.ok("sqm-scripts", "no trace of it")
	}
}
