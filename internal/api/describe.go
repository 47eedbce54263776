package api

import "aqmctl/internal/queue"

// Pod returns the namespace and name of the pod that the attachment limits.
func (a Attachment) Pod() (namespace, name string, ok bool) {
	namespace, name = a.Labels[LabelNamespace], a.Labels[LabelPod]
	return namespace, name, name != ""
}

// Name is what a person knows the attachment by: its pod, or else its interface.
func (a Attachment) Name() string {
	if namespace, name, ok := a.Pod(); ok {
		return namespace + "/" + name
	}
	return a.Interface
}

// Way is the direction as a person thinks of it. A pod's attachment is on the
// host's end of its veth, where egress is what the pod receives.
func (a Attachment) Way() string {
	switch {
	case a.Source != FromCNI:
		return string(a.Direction)
	case a.Direction == queue.Egress:
		return "to pod"
	}
	return "from pod"
}

// Shaping reports whether packets pass through the attachment, and so whether its
// queue and counters mean anything.
func (a Attachment) Shaping() bool { return a.State == Running || a.State == Fallback }
