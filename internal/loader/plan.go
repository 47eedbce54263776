package loader

import (
	"fmt"
	"os"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"aqmctl/control/units"
	"aqmctl/internal/direction"
)

// OneQueueRate is the highest rate at which a multi-queue root is replaced
// without asking. A tree has one lock, so it runs on one core at a time.
// This is half of what one was measured to carry: see docs/performance.md.
const OneQueueRate = 10 * units.Gbit

// Plan works out what attaching would displace, and refuses what must stay. It
// changes nothing.
func (k *Kernel) Plan(dev Device, dir direction.Direction, shape Shape, replace bool) (Record, error) {
	rec, err := k.plan(dev.Index, dir, shape, replace)
	if err != nil {
		return Record{}, fmt.Errorf("%s: %w", dev.Name, err)
	}
	return rec, nil
}

func (k *Kernel) plan(index int, dir direction.Direction, shape Shape, replace bool) (Record, error) {
	dev, err := k.link(index)
	if err != nil {
		return Record{}, err
	}
	if _, ours := dev.ifbOwner(); ours {
		return Record{}, fmt.Errorf("%w: it is aqmctl's own device for another's ingress; name that one", ErrRefused)
	}
	if _, err := layOut(shape, dev, 0); err != nil {
		return Record{}, err
	}
	rec := k.newRecord(dev, dir)
	if err := rec.validate(); err != nil {
		return Record{}, err
	}
	if dir == direction.Ingress {
		err = k.planIngress(&rec, replace)
	} else {
		err = k.planEgress(&rec, shape, replace)
	}
	return rec, err
}

func (k *Kernel) newRecord(dev Device, dir direction.Direction) Record {
	return Record{
		Interface: dev.Name, Index: dev.Index, Direction: dir,
		DeviceKind: dev.Kind, Address: dev.address, ZeroTxQueue: k.zeroTxQueue(dev),
	}
}

func (k *Kernel) planEgress(rec *Record, shape Shape, replace bool) error {
	root, err := k.qdisc(rec.Index, rootParent)
	if err != nil || root.Kind == "" {
		return err
	}
	if root.isOurRoot() {
		return fmt.Errorf("%w (aqmctl detach %s removes it)", ErrAttached, rec.Interface)
	}
	rec.Displaces = []string{root.String()}
	if next := defaultQdisc(); root.Handle == 0 && root.Kind != "noqueue" && root.Kind != "mq" && next != "" && next != root.Kind {
		rec.Warnings = append(rec.Warnings, fmt.Sprintf("detach will leave %s in place of %s,"+
			" because net.core.default_qdisc has changed since the device came up", next, root.Kind))
	}
	if !replace {
		objection, err := k.objection(root, shape)
		if err == nil && objection != "" {
			err = fmt.Errorf("%w: %s (--replace takes its place until detach)", ErrRefused, objection)
		}
		return err
	}
	if root.Handle == 0 {
		return nil // the kernel brings its own back
	}
	return k.saveRoot(rec)
}

// defaultQdisc returns "" outside the first namespace, which alone shows the setting.
func defaultQdisc() string {
	setting, _ := os.ReadFile("/proc/sys/net/core/default_qdisc")
	return strings.TrimSpace(string(setting))
}

// objection says why a root should not be replaced without asking, if it should not.
func (k *Kernel) objection(root object, shape Shape) (string, error) {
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
	children, err := k.list(unix.RTM_GETQDISC, root.index, 0)
	if slices.ContainsFunc(children, func(q object) bool { return q.Kind == "fq" }) {
		return "its root qdisc is mq over fq" + pacing, nil
	}
	return "", err
}
