package api

// The labels of an attachment whose source is FromCNI. The first three tell it
// from every other; the last two are there only if the runtime names the pod.
const (
	LabelNetwork   = "network"
	LabelContainer = "container"
	// LabelIfName is the name that the interface has inside the container.
	LabelIfName    = "ifname"
	LabelNamespace = "namespace"
	LabelPod       = "pod"
)

// HasLabels reports whether labels include all that are wanted.
func HasLabels(labels, wanted map[string]string) bool {
	for key, value := range wanted {
		if got, ok := labels[key]; !ok || got != value {
			return false
		}
	}
	return true
}
