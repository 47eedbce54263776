package attach

import (
	"slices"

	"aqmctl/internal/queue"
)

// An ifb splits a merged packet that has two VLAN tags, whatever its qdisc, and then
// hands back the segments with the inner tag taken for part of the link header. They
// are lost. So where such frames arrive, nothing may merge them on their way to us.

// mergers are the features by which a device merges what it receives.
var mergers = []string{"rx-gro", "rx-gro-hw", "rx-lro"}

// Merging lists the features to turn off for the ingress of the device with that index.
// Until a frame with two tags has come, it costs no system call.
func (k *Kernel) Merging(index int) []queue.Feature {
	held, _ := k.ingress.Load(index)
	q, found := held.(*Queue)
	if !found || q.hold() != nil {
		return nil
	}
	defer q.mu.Unlock()
	features, _ := q.merging()
	return features
}

// merging also names a feature that merges such frames and cannot be turned off, if there is one.
func (q *Queue) merging() (features []queue.Feature, stuck string) {
	if q.record.Direction != queue.Ingress || !q.program.SawInnerTags() {
		return nil, ""
	}
	all, _ := q.k.Links() // a failure is made good at the next look
	for _, dev := range feeders(q.record.Index, all) {
		for _, name := range mergers {
			if on, fixed := q.k.Feature(dev.Name, name); on && fixed {
				stuck = name + " of " + dev.Name
			} else if on {
				features = append(features, queue.Feature{Index: dev.Index, Name: name})
			}
		}
	}
	return features, stuck
}

// feeders returns a device and all that it receives through: its ports, its parent, and
// theirs. Each comes before those below it, as LRO must be turned on in that order.
func feeders(index int, all []queue.Device) (found []queue.Device) {
	seen := map[int]bool{}
	var visit func(index int)
	visit = func(index int) {
		at := slices.IndexFunc(all, func(dev queue.Device) bool { return dev.Index == index })
		if at < 0 || seen[index] {
			return
		}
		seen[index], found = true, append(found, all[at])
		visit(all[at].Parent)
		for _, port := range all {
			if port.Master == index {
				visit(port.Index)
			}
		}
	}
	visit(index)
	return found
}
