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

// feeders returns a device and all that it receives through: its ports, its parent, and theirs.
func feeders(index int, all []queue.Device) (found []queue.Device) {
	add := func(feeds func(queue.Device) bool) {
		for _, dev := range all {
			if feeds(dev) && !slices.ContainsFunc(found, func(d queue.Device) bool { return d.Index == dev.Index }) {
				found = append(found, dev)
			}
		}
	}
	add(func(dev queue.Device) bool { return dev.Index == index })
	for i := 0; i < len(found); i++ {
		add(func(dev queue.Device) bool { return dev.Master == found[i].Index || dev.Index == found[i].Parent })
	}
	return found
}
