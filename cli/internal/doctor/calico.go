package doctor

import (
	"io/fs"
	"regexp"
	"strings"
)

// calicoDevice matches the node's end of a pod's veth, and the ifb of a pod that Calico limits.
var calicoDevice = regexp.MustCompile(`^(cali[0-9a-f]{11}|bwcali[0-9a-f]{9})$`)

// calico looks for Calico, whose agent limits pods itself. Most machines are no
// Kubernetes node, so finding none is not reported.
func (e *checker) calico() {
	var traces []string
	names, _ := fs.Glob(e.files, "etc/cni/net.d/*calico*.conf*") // fails only for a bad pattern
	for _, name := range names {
		traces = append(traces, "/"+name)
	}
	devices, _ := e.k.Devices() // the check for sqm-scripts reports a failure
	for _, dev := range devices {
		if calicoDevice.MatchString(dev.Name) {
			traces = append(traces, "the device "+dev.Name)
			break // there is one for each pod
		}
	}
	if len(traces) > 0 {
		e.add("calico", Warning, "leave the cali devices to Calico, and see Calico in docs/home/kubernetes.md",
			"found %s; Calico's agent reads the bandwidth annotations itself, and removes any other tbf from a pod's device, aqmctl's too",
			strings.Join(traces, ", "))
	}
}
