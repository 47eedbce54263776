package api

import (
	"cmp"
	"fmt"
	"strings"

	"aqmctl/internal/queue"
)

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

// RateSummary says what the rate is, and where it comes from.
func (a Attachment) RateSummary() string {
	asked := cmp.Or(a.Given[a.Direction.Key("rate")], a.Given["rate"])
	rate, known := a.Params["rate"]
	switch {
	case !known && asked == "":
		return "settings unknown"
	case !known:
		rate = asked
	case a.Line.Follows() && !a.Shaping() && a.State != Planned:
		rate += " (to follow the line)"
	case a.Finding():
		return "finding the line's rate (not yet limiting)"
	case a.Line.Follows():
		rate = a.RateText() + " (following the line)"
	case strings.EqualFold(asked, "link"):
		rate += " (the port's speed)"
	case strings.HasSuffix(asked, "%"):
		rate += " (" + asked + " of the port's speed)"
	}
	return "rate " + rate
}

// AlgorithmSummary names the algorithm and the queue that it keeps. It is empty if they are not known.
func (a Attachment) AlgorithmSummary() string {
	if a.Params["target"] == "" {
		return a.Algo
	}
	return fmt.Sprintf("%s, target %s, limit %s", a.Algo, a.Params["target"], a.Params["limit"])
}
