package attach

import (
	"fmt"
	"os"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"aqmctl/control/units"
	"aqmctl/internal/queue"
	"aqmctl/loader/internal/device"
	"aqmctl/loader/internal/rtnl"
	"aqmctl/loader/internal/tree"
)

// OneQueueRate is the highest rate at which a multi-queue root is replaced
// without asking. A tree has one lock, so it runs on one core at a time.
// This is half of what one was measured to carry, by `aqmctl bench overhead --only tcp`.
const OneQueueRate = 10 * units.Gbit

// Plan works out what attaching would displace, and refuses what must stay. It
// changes nothing.
func (k *Kernel) Plan(dev queue.Device, dir queue.Direction, shape queue.Shape, replace bool) (queue.Record, error) {
	rec, err := k.plan(dev.Index, dir, shape, replace)
	if err != nil {
		return queue.Record{}, fmt.Errorf("%s: %w", dev.Name, err)
	}
	return rec, nil
}

// Foresee returns the warnings that a queue of that shape would have.
func (k *Kernel) Foresee(dev queue.Device, dir queue.Direction, shape queue.Shape) []string {
	warnings := append(k.bridgeWarnings(dev), k.nameWarnings(shape.Rules)...)
	if warning := tree.Warning(shape, dev, !k.mustOffload(dev, dir)); warning != "" {
		warnings = append(warnings, warning)
	}
	return warnings
}

// bridgeWarnings is for a bridge that forwards between its ports. Its own queue sees
// only what this machine sends, receives or routes.
func (k *Kernel) bridgeWarnings(dev queue.Device) []string {
	if dev.Kind != "bridge" {
		return nil
	}
	all, _ := k.Links() // without the list there is nothing to say
	var ports []string
	for _, port := range all {
		if port.Master == dev.Index {
			ports = append(ports, port.Name)
		}
	}
	const mostNamed = 8
	if len(ports) < 2 {
		return nil
	} else if more := len(ports) - mostNamed; more > 0 {
		ports = append(ports[:mostNamed], fmt.Sprintf("%d more", more))
	}
	return []string{fmt.Sprintf("it is a bridge, and what it forwards between its ports (%s) does not pass this queue:"+
		" to shape that too, attach to the port that leads to the line", strings.Join(ports, ", "))}
}

func (k *Kernel) plan(index int, dir queue.Direction, shape queue.Shape, replace bool) (queue.Record, error) {
	dev, err := k.Link(index)
	if err != nil {
		return queue.Record{}, err
	}
	if _, ours := device.IFBOwner(dev); ours {
		return queue.Record{}, fmt.Errorf("%w: it is aqmctl's own device for another's ingress; name that one", queue.ErrRefused)
	}
	if err := tree.Validate(shape); err != nil {
		return queue.Record{}, err
	}
	rec := k.newRecord(dev, dir)
	if err := rec.Validate(); err != nil {
		return queue.Record{}, err
	}
	if err := k.planLower(&rec, dev); err != nil {
		return queue.Record{}, err
	}
	if dir == queue.Ingress {
		err = k.planIngress(&rec, replace)
	} else {
		k.planOffload(&rec)
		err = k.planEgress(&rec, shape, replace)
	}
	return rec, err
}

func (k *Kernel) newRecord(dev queue.Device, dir queue.Direction) queue.Record {
	return queue.Record{
		Interface: dev.Name, Index: dev.Index, Direction: dir,
		DeviceKind: dev.Kind, Address: dev.Address, ZeroTxQueue: k.zeroTxQueue(dev),
	}
}

func alreadyAttached(name string) error {
	return fmt.Errorf("%w (aqmctl detach %s removes it)", queue.ErrAttached, name)
}

func (k *Kernel) planEgress(rec *queue.Record, shape queue.Shape, replace bool) error {
	root, err := k.Qdisc(rec.Index, rtnl.RootParent)
	if err != nil || root.Kind == "" {
		return err
	}
	if tree.IsOurRoot(root) {
		return alreadyAttached(rec.Interface)
	}
	rec.Displaces = []string{root.String()}
	if next := defaultQdisc(); root.Handle == 0 && root.Kind != "noqueue" && root.Kind != "mq" && next != "" && next != root.Kind {
		rec.Warnings = append(rec.Warnings, fmt.Sprintf("detach will leave %s in place of %s,"+
			" because net.core.default_qdisc has changed since the device came up", next, root.Kind))
	}
	if !replace {
		whyKeep, err := k.whyKeep(root, shape)
		if err == nil && whyKeep != "" {
			err = fmt.Errorf("%w: %s (--replace takes its place until detach)", queue.ErrRefused, whyKeep)
		}
		return err
	}
	if root.Handle == 0 {
		return nil // the kernel brings its own back
	}
	return k.SaveRoot(rec)
}

// defaultQdisc returns "" outside the first namespace, which alone shows the setting.
func defaultQdisc() string {
	setting, _ := os.ReadFile("/proc/sys/net/core/default_qdisc")
	return strings.TrimSpace(string(setting))
}

// whyKeep says why a root should not be replaced without asking, if it should not.
func (k *Kernel) whyKeep(root rtnl.Object, shape queue.Shape) (string, error) {
	const pacing = ", whose pacing other programs may rely on"
	switch {
	case root.Handle != 0:
		return fmt.Sprintf("someone configured its root qdisc, %v", root), nil
	case root.Kind == "fq":
		return "its root qdisc is fq" + pacing, nil
	case root.Kind != "mq":
		return "", nil
	case shape.Rate > OneQueueRate:
		return fmt.Sprintf("its root qdisc is mq, and one queue may not carry more than %d Gbit/s", OneQueueRate/units.Gbit), nil
	}
	// The kernel's own children have no handle to ask for them by.
	children, err := k.List(unix.RTM_GETQDISC, root.Index, 0)
	if slices.ContainsFunc(children, func(q rtnl.Object) bool { return q.Kind == "fq" }) {
		return "its root qdisc is mq over fq" + pacing, nil
	}
	return "", err
}
