// Package doctor finds out whether this kernel, this process and a device can
// carry an attachment, and says how to mend what cannot. It tries things in a
// scratch namespace, and only reads the user's devices.
package doctor

import (
	"fmt"
	"io/fs"
	"os"
	"slices"

	"aqmctl/internal/machine"
	"aqmctl/internal/queue"
	"aqmctl/loader/attach"
)

// Version is that of the Report's JSON.
const Version = 1

// Status is the weight of a Finding.
type Status string

// The statuses, from best to worst.
const (
	OK Status = "ok"
	// Unknown means that the check could not be made.
	Unknown Status = "unknown"
	// Warning means that attach works, but not in every way, or not unaided.
	Warning Status = "warning"
	// Blocker means that attach will fail.
	Blocker Status = "blocker"
)

// Finding is the outcome of one check.
type Finding struct {
	Check  string `json:"check"`
	Status Status `json:"status"`
	Detail string `json:"detail"`
	Mend   string `json:"mend,omitempty"`
}

// Report is every Finding of one examination.
type Report struct {
	Version int `json:"version"`
	// Ready is set if there is no Blocker.
	Ready    bool      `json:"ready"`
	Findings []Finding `json:"findings"`
}

type checker struct {
	k        queue.Kernel
	files    fs.FS
	findings []Finding
}

// Run checks the machine and the named device, or given "" the devices that
// carry the default route. netns is a name or a path, or "" for this namespace.
func Run(netns, device string) (Report, error) {
	ns, err := machine.OpenNamespace(netns)
	if err != nil {
		return Report{}, err
	}
	defer ns.Close()
	k, err := attach.Open(ns.Handle)
	if err != nil {
		return Report{}, err
	}
	defer k.Close()
	return examine(k, os.DirFS("/"), device), nil
}

func examine(k queue.Kernel, files fs.FS, device string) Report {
	e := &checker{k: k, files: files}
	e.kernel(e.privilege())
	devices := e.defaultRoute(device)
	if device != "" {
		devices = nil
		if dev, err := k.Device(device); err != nil {
			e.add("device", Blocker, "name one of the devices listed, or give --netns", "%v", err)
		} else {
			devices = append(devices, dev)
		}
	}
	for _, dev := range devices {
		e.device(dev)
	}
	e.cpu()
	e.sqm()
	e.calico()
	e.flowtables()
	blocked := slices.ContainsFunc(e.findings, func(f Finding) bool { return f.Status == Blocker })
	return Report{Version: Version, Ready: !blocked, Findings: e.findings}
}

func (e *checker) add(check string, status Status, mend, format string, args ...any) {
	e.findings = append(e.findings, Finding{check, status, fmt.Sprintf(format, args...), mend})
}

func (e *checker) ok(check, format string, args ...any) { e.add(check, OK, "", format, args...) }
